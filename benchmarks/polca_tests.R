# Time poLCAParallel on 1 to 6 classes, with its bootstrap tests: Rscript polca_tests.R table.csv
# The fits get 20 starts, and the 99 replicates its default of one. It prints the seconds.
suppressMessages(library(poLCAParallel))
table <- data.frame(lapply(read.csv(commandArgs(trailingOnly = TRUE)[1]), function(x) as.integer(factor(x))))
formula <- as.formula(sprintf("cbind(%s) ~ 1", paste(names(table), collapse = ", ")))
set.seed(0)
seconds <- system.time(capture.output({
  fits <- lapply(1:6, function(k) {
    poLCAParallel::poLCA(
      formula, table, nclass = k, nrep = 20, verbose = FALSE, calc.se = FALSE, calc.chisq = FALSE,
      n.thread = 2
    )
  })
  for (k in 2:6) blrt(fits[[k - 1]], fits[[k]], 99, n_thread = 2)
}))[["elapsed"]]
cat(seconds, "\n")
