# What the peers compute at fixed penalties on vertical.csv and wide.csv. Run it in this folder.
# Columns are centred and divided by their population standard deviations first. Coefficients start with the intercept.

paths <- function(name) {
  table <- read.csv(paste0(name, ".csv"))
  y <- table[, 1]
  x <- as.matrix(table[, -1])
  x <- scale(x, scale = sqrt(colMeans(scale(x, scale = FALSE)^2)))
  n <- nrow(x)
  each <- function(lambdas, fit) list(lambda = lambdas, coef = t(sapply(lambdas, function(l) as.numeric(fit(l)))))
  net <- function(alpha) {
    each(c(1, 0.3, 0.05), function(l) coef(glmnet::glmnet(x, y, alpha = alpha, lambda = l, thresh = 1e-18, maxit = 1e8)))
  }
  concave <- function(penalty) {
    fit <- ncvreg::ncvreg(x, y, penalty = penalty, eps = 1e-10, max.iter = 1e6, nlambda = 40, lambda.min = 0.05)
    list(lambda = fit$lambda, coef = t(unname(fit$beta)))
  }
  gamma <- IQR(y) / 10
  huber <- hqreg::hqreg(x, y, "huber", gamma, alpha = 0.75, lambda = c(5, 0.3, 0.1, 0.03), eps = 1e-16, max.iter = 1e6)
  subsets <- robustsubsets::rss(x, y, k = 0:8, h = round(c(0.75, 0.9, 1) * n))
  set.seed(1)
  rank <- TFRE::TFRE(x, as.matrix(y), incomplete = FALSE, second_stage = "none", thresh = 1e-10, maxin = 1e4, maxout = 1e3)
  ridge <- mmlasso::sridge(x, y, alone = 1)
  trimmed <- enetLTS::enetLTS(x, y, alphas = c(0.5, 0.75), lambdas = c(0.3, 0.2, 0.1), crit.plot = FALSE)
  list(
    lasso = net(1),
    enet = net(0.5),
    scad = concave("SCAD"),
    mcp = concave("MCP"),
    huber = list(gamma = gamma, lambda = huber$lambda, coef = t(unname(huber$beta))),
    quantile = each(c(0.1, 0.03), function(l) {
      quantreg::rq.fit.lasso(cbind(1, x), y, 0.3, c(0, rep(2 * n * l, ncol(x))), eps = 1e-10)$coefficients
    }),
    smoothed = each(c(0.1, 0.03), function(l) {
      # conquer divides by sample standard deviations.
      conquer::conquer.reg(x, y, l * sqrt(1 - 1 / n), 0.3, "Gaussian", 0.5, "lasso", epsilon = 1e-10, iteMax = 1e6)$coeff
    }),
    rank = list(lambda = rank$tfre_lambda, coef = as.numeric(rank$beta_TFRE_Lasso)),
    subsets = list(h = subsets$h, coef = aperm(unname(subsets$beta), c(2, 3, 1))),
    s_ridge = list(scale = ridge$scale, df = ridge$edf),
    enet_lts = list(alpha = trimmed$alpha, lambda = trimmed$lambda, subset = trimmed$best - 1)
  )
}

# One fold's input and path in each stage of adapense_cv, from the package's own call.
pense_folds <- function() {
  table <- read.csv("vertical.csv")
  original <- pense:::.pense_internal
  calls <- list()
  assignInNamespace(".pense_internal", function(x, y, alpha, lambda, ...) {
    fit <- original(x, y, alpha, lambda, ...)
    given <- list(...)
    calls[[length(calls) + 1]] <<- list(
      x = unname(x), y = unname(y), alpha = alpha, lambda = lambda, loadings = unname(given$penalty_loadings),
      breakdown = given$pense_opts$mscale$delta,
      coef = t(sapply(fit$estimates, function(found) c(found[[1]]$intercept, as.numeric(found[[1]]$beta))))
    )
    fit
  }, "pense")
  set.seed(1)
  pense::adapense_cv(as.matrix(table[1:100, 2:7]), table[1:100, 1], alpha = 1, nlambda = 30, cv_k = 5, bdp = 0.25, standardize = FALSE)
  calls[c(2, 8)]
}

found <- list(vertical = paths("vertical"), wide = paths("wide"), pense_folds = pense_folds())
jsonlite::write_json(found, "fixed_penalties.json", digits = I(10), auto_unbox = TRUE, null = "null")
