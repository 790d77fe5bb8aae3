# Time lcmm: Rscript lcmm.R table.csv random n_classes n_starts seed
# The table has the columns id, time and y. "random" is the right side of a formula, or -1 for none.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(lcmm))
table <- read.csv(arguments[1])
random <- as.formula(paste("~", arguments[2]))
numbers <- as.integer(arguments[3:5])
set.seed(numbers[3])
seconds <- system.time({
  one <- hlme(y ~ time + I(time^2), random = random, subject = "id", data = table)
  fit <- gridsearch(
    hlme(
      y ~ time + I(time^2), mixture = ~ time + I(time^2), random = random, subject = "id",
      ng = numbers[1], data = table
    ),
    rep = numbers[2], maxiter = 30, minit = one
  )
})[["elapsed"]]
cat(seconds, sprintf("%.6f", fit$loglik), "\n")
