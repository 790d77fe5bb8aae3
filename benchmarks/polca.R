# Times poLCAParallel for benchmarks/speed.py. Arguments: CSV file, classes, starts, seed, tolerance.
arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.numeric(arguments[-1])
invisible(loadNamespace("poLCAParallel"))
answers <- read.csv(arguments[1], header = FALSE, na.strings = "nan")
items <- as.formula(paste0("cbind(", paste(names(answers), collapse = ", "), ") ~ 1"))
set.seed(settings[3])
seconds <- system.time(
  fit <- poLCAParallel::poLCA(
    items, answers, nclass = settings[1], nrep = settings[2], tol = settings[4], maxiter = 5000,
    na.rm = FALSE, verbose = FALSE, calc.se = FALSE, calc.chisq = FALSE, n.thread = 2
  )
)[["elapsed"]]
cat(sprintf("%.4f %.4f\n", seconds, fit$llik))
