# CPU seconds for SSN2 to fit y ~ x1 and, with prediction sites, to krige them.
# Arguments: the .ssn folder, then the tail-up, tail-down and Euclidean kernels.
suppressMessages(library(SSN2))
given <- commandArgs(TRUE)
cpu <- function(work) sum(system.time(work)[c("user.self", "sys.self")])
predicts <- file.exists(file.path(given[1], "preds.gpkg"))
river <- ssn_import(given[1], predpts = if (predicts) "preds", overwrite = TRUE)
ssn_create_distmat(river, overwrite = TRUE)
fit <- cpu(model <- ssn_lm(
  y ~ x1, river,
  tailup_type = given[2], taildown_type = given[3], euclid_type = given[4], additive = "afv"
))
krige <- if (!predicts) 0 else cpu({
  ssn_create_distmat(river, predpts = "preds", overwrite = TRUE)
  predict(model, "preds", se.fit = TRUE)
})
cat(sprintf('\n{"fit": %f, "krige": %f, "m2ll": %f}\n', fit, krige, -2 * as.numeric(logLik(model))))
