"""The packages behind the field's usual comparators, called with the settings of their native counterparts."""

from dataclasses import replace

from rsbench import Method
from rsbench_r.files import r_method

_GLMNET = """function(x, y, l1_ratio, cv, rule) {
  coef(glmnet::cv.glmnet(x, y, alpha = l1_ratio, nfolds = cv), s = paste0("lambda.", rule))
}"""

_QUANTREG = """function(x, y, quantile, cv, n_lambdas) {
  n <- nrow(x)
  spread <- sqrt(colMeans(scale(x, scale = FALSE)^2))
  z <- scale(x, scale = spread)
  scores <- abs(crossprod(z, quantile - (matrix(runif(200 * n), n) < quantile))) / n
  lambdas <- stats::quantile(apply(scores, 2, max), 0.9) * exp(seq(log(2), log(0.05), length.out = n_lambdas))
  fit <- function(rows, penalty) {
    # quantreg halves the penalty.
    weights <- c(0, rep(2 * sum(rows) * penalty, ncol(x)))
    quantreg::rq.fit.lasso(cbind(1, z[rows, , drop = FALSE]), y[rows], quantile, weights)$coefficients
  }
  folds <- sample(rep_len(seq_len(cv), n))
  loss <- sapply(lambdas, function(penalty) sum(sapply(seq_len(cv), function(k) {
    r <- y[folds == k] - cbind(1, z[folds == k, , drop = FALSE]) %*% fit(folds != k, penalty)
    sum(r * (quantile - (r < 0)))
  })))
  b <- fit(folds > 0, lambdas[which.min(loss)])
  # An interior-point method leaves no slope at exactly zero.
  slopes <- ifelse(abs(b[-1]) > 1e-5 * mad(y), b[-1] / spread, 0)
  c(b[1] - sum(slopes * colMeans(x)), slopes)
}"""

_CONQUER = """function(x, y, quantile, penalty) {
  as.numeric(conquer::conquer.cv.reg(x, y, tau = quantile, kernel = "Gaussian", penalty = penalty)$coeff.min)
}"""

_NCVREG = """function(x, y, penalty) coef(ncvreg::cv.ncvreg(x, y, penalty = toupper(penalty)))"""

_HQREG = """function(x, y, l1_ratio) {
  capture.output(fit <- hqreg::cv.hqreg(x, y, method = "huber", alpha = l1_ratio))
  coef(fit, lambda = "lambda.1se")
}"""

_PENSE = """function(x, y, l1_ratio) {
  coef(pense::pense_cv(x, y, alpha = l1_ratio, nlambda = 100, cv_k = 5, bdp = 0.25))
}"""

_SUBSETS = """function(x, y) as.numeric(coef(robustsubsets::cv.rss(x, y, mio = "none")))"""

_TFRE = """function(x, y, incomplete) {
  spread <- sqrt(colMeans(scale(x, scale = FALSE)^2))
  fit <- TFRE::TFRE(scale(x, scale = spread), as.matrix(y), incomplete = incomplete, second_stage = "none")
  slopes <- fit$beta_TFRE_Lasso[-1] / spread
  c(median(y - x %*% slopes), slopes)
}"""

_ILAMM = """function(x, y, penalty) {
  as.numeric(ILAMM::cvNcvxHuberReg(x, y, penalty = toupper(penalty), intercept = TRUE)$beta)
}"""

_ADAHUBER = """function(x, y) adaHuber::adaHuber.cv.lasso(x, y)$coef"""

_REGCELL = """function(x, y) unname(with(regcell::sregcell_std(y, x), c(intercept_hat_post, betahat_post)))"""

_ROBCOVSEL = """function(x, y) unname(robcovsel::covlasso(x, y)$betahat_opt)"""

_GAMREG = """function(x, y, gamma) {
  capture.output(fit <- gamreg::cv.gam(x, as.matrix(y), "sLTS", gam = gamma)$Rocv)
  c(fit$beta0, fit$beta)
}"""

_LOGISTIC_GLMNET = """function(x, y, l1_ratio, cv) {
  coef(glmnet::cv.glmnet(x, y, family = "binomial", alpha = l1_ratio, nfolds = cv), s = "lambda.min")
}"""

_BYLOGREG = """function(x, y) {
  if (nrow(x) <= ncol(x) + 1) not_applicable("it needs n > p + 1")
  fit <- suppressWarnings(suppressMessages(robustbase::BYlogreg(x, y)))
  if (!fit$convergence) stop("BYlogreg did not converge")
  unname(fit$coefficients)
}"""

_ENETLTS = """function(x, y, l1_ratio, n_lambdas) {
  lambdas <- enetLTS::lambda00(x, y, normalize = TRUE, intercept = TRUE) * seq_len(n_lambdas) / n_lambdas
  # It fails with a single alpha.
  capture.output(fit <- enetLTS::enetLTS(x, y, "binomial", alphas = l1_ratio * c(1, 0.9999), lambdas = rev(lambdas)))
  unname(fit$coefficients)
}"""


def comparators() -> list[Method]:
    calls: list[tuple[str, str, str, dict[str, object]]] = [
        ("r-glmnet", _GLMNET, "glmnet::cv.glmnet", {"l1_ratio": 1, "cv": 5, "rule": "min"}),
        ("r-quantreg", _QUANTREG, "quantreg::rq.fit.lasso", {"quantile": 0.5, "cv": 5, "n_lambdas": 50}),
        ("r-conquer", _CONQUER, "conquer::conquer.cv.reg", {"quantile": 0.5, "penalty": "lasso"}),
        ("r-ncvreg", _NCVREG, "ncvreg::cv.ncvreg", {"penalty": "scad"}),
        ("r-hqreg-cv", _HQREG, "hqreg::cv.hqreg", {"l1_ratio": 1}),
        ("r-pense", _PENSE, "pense::pense_cv", {"l1_ratio": 1}),
        ("r-robustsubsets", _SUBSETS, "robustsubsets::cv.rss", {}),
        ("r-tfre", _TFRE, "TFRE::TFRE", {"incomplete": False}),
    ]
    later: list[tuple[str, str, str, dict[str, object]]] = [
        ("r-ilamm", _ILAMM, "ILAMM::cvNcvxHuberReg", {"penalty": "scad"}),
        ("r-adahuber", _ADAHUBER, "adaHuber::adaHuber.cv.lasso", {}),
        ("r-regcell", _REGCELL, "regcell::sregcell_std", {}),
        ("r-robcovsel", _ROBCOVSEL, "robcovsel::covlasso", {}),
        ("r-gamreg", _GAMREG, "gamreg::cv.gam", {"gamma": 0.1}),
    ]
    return [
        r_method(name, code, version, packages=[about.partition(":")[0]], params=params, about=about, yields=yields)
        for group, version, yields in ((calls, "2", False), (later, "1", True))
        for name, code, about, params in group
    ]


def classifiers() -> list[Method]:
    calls: list[tuple[str, str, str, dict[str, object]]] = [
        ("r-glmnet-logistic", _LOGISTIC_GLMNET, "glmnet::cv.glmnet", {"l1_ratio": 1, "cv": 5}),
        ("r-bylogreg", _BYLOGREG, "robustbase::BYlogreg", {}),
        ("r-enetlts", _ENETLTS, "enetLTS::enetLTS", {"l1_ratio": 1, "n_lambdas": 15}),
    ]
    methods = (
        r_method(name, code, packages=[about.partition(":")[0]], params=params, about=about, yields=True)
        for name, code, about, params in calls
    )
    return [replace(method, response="binary") for method in methods]
