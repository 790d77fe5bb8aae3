# Time mclust on four forms of covariance and 1 to 6 classes: Rscript mclust.R table.csv
# It prints the seconds and then the log-likelihoods, with nan for a model that it could not fit.
suppressMessages(library(mclust))
table <- read.csv(commandArgs(trailingOnly = TRUE)[1])
forms <- c("EEI", "VVI", "EEE", "VVV")
seconds <- system.time(bic <- mclustBIC(table, 1:6, forms, verbose = FALSE))[["elapsed"]]
sizes <- outer(1:6, forms, Vectorize(function(k, form) nMclustParams(form, ncol(table), k)))
cat(seconds, sub("NA", "nan", sprintf("%.4f", (bic[, forms] + sizes * log(nrow(table))) / 2)), "\n")
