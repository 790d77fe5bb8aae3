# Time flexmix: Rscript flexmix.R table.csv family predictors n_classes n_starts seed
# The items are y0, y1 and so on, and "given" holds an exposure or a number of trials.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(flexmix))
table <- read.csv(arguments[1])
family <- arguments[2]
driver <- function(item) {
  response <- if (family == "binomial") sprintf("cbind(%s, given - %s)", item, item) else item
  offset <- if (family == "poisson") log(table$given)
  FLXMRglm(as.formula(paste(response, "~", arguments[3])), family = family, offset = offset)
}
drivers <- lapply(grep("^y", names(table), value = TRUE), driver)
numbers <- as.integer(arguments[4:6])
set.seed(numbers[3])
seconds <- system.time(
  fit <- stepFlexmix(
    ~1, data = table, model = drivers, k = numbers[1], nrep = numbers[2], verbose = FALSE,
    control = list(tolerance = 1e-9, iter.max = 2000, minprior = 0)
  )
)[["elapsed"]]
cat(seconds, sprintf("%.6f", logLik(fit)), "\n")
