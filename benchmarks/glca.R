# Time glca: Rscript glca.R table.csv n_classes n_cluster_classes n_starts seed
# The table has the column school. Any of sex and level are covariates, and the rest are items.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(glca))
table <- read.csv(arguments[1])
numbers <- as.integer(arguments[2:5])
covariates <- intersect(names(table), c("sex", "level"))
items <- setdiff(names(table), c("school", covariates))
table[items] <- lapply(table[items], factor)
left <- sprintf("item(%s)", paste(items, collapse = ", "))
formula <- as.formula(paste(left, "~", paste(c("1", covariates), collapse = " + ")))
seconds <- system.time(
  fit <- glca(
    formula, group = school, data = table, nclass = numbers[1], ncluster = numbers[2],
    n.init = numbers[3], seed = numbers[4], verbose = FALSE
  )
)[["elapsed"]]
cat(seconds, sprintf("%.6f", fit$gof$loglik), "\n")
