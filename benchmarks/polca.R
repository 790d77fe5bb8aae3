# Times poLCA or poLCAParallel, and prints the seconds and the log-likelihood of each size.
# Arguments: package, CSV file, how many of its last columns are covariates, starts, seed, tolerance,
# and the numbers of classes.
arguments <- commandArgs(trailingOnly = TRUE)
settings <- as.numeric(arguments[-(1:2)])
invisible(loadNamespace("poLCA"))  # which poLCAParallel would load while it is timed
fit_once <- get("poLCA", suppressMessages(loadNamespace(arguments[1])))
own <- if (arguments[1] == "poLCA") list() else list(calc.chisq = FALSE, n.thread = 2)
answers <- read.csv(arguments[2], header = FALSE, na.strings = "nan")
items <- head(names(answers), ncol(answers) - settings[1])
terms <- paste(c("1", setdiff(names(answers), items)), collapse = " + ")
formula <- as.formula(paste0("cbind(", paste(items, collapse = ", "), ") ~ ", terms))
set.seed(settings[3])
for (size in settings[-(1:4)]) {
  common <- list(
    formula, answers, nclass = size, nrep = settings[2], tol = settings[4], maxiter = 5000,
    na.rm = FALSE, verbose = FALSE, calc.se = FALSE
  )
  seconds <- system.time(capture.output(fit <- do.call(fit_once, c(common, own))))[["elapsed"]]
  cat(sprintf("%.4f %.4f\n", seconds, fit$llik))
}
