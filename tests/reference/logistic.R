# Records logistic.json: what enetLTS 1.1.0 computes at fixed penalties, on two samples that this script draws.
library(enetLTS)
cases <- lapply(list(c(100, 20, 1, 0.05), c(80, 40, 0.5, 0.1)), function(setting) {
  set.seed(1)
  n <- setting[1]
  x <- round(matrix(rnorm(n * setting[2]), n), 3)
  y <- rbinom(n, 1, plogis(1 + x[, 1:3] %*% c(3, 3, 3)))
  x[1:5, 1:3] <- abs(x[1:5, 1:3]) + 10
  y[1:5] <- 0
  # It fails with a single value of either.
  twice <- c(1, 0.9999)
  capture.output(fit <- enetLTS(x, y, "binomial", setting[3] * twice, setting[4] * twice, lambdaw = c(0.021, 0.02), hsize = 0.8))
  list(x = x, y = y, l1_ratio = fit$alpha, penalty = fit$lambda, best = fit$best - 1, raw = fit$raw.coefficients,
       kept = fit$raw.wt, last_penalty = fit$lambdaw, coef = unname(fit$coefficients))
})
writeLines(jsonlite::toJSON(cases, digits = 8, auto_unbox = TRUE), "logistic.json")
