"""Registers the original R packages, called as the paper calls them."""

from dataclasses import replace

import rsbench
from rsbench_r.comparators import classifiers, comparators
from rsbench_r.files import method_in, r_method

_TALL = 'if (nrow(x) <= ncol(x) + 1) not_applicable("it needs n > p + 1")'

_RLM_MM = f"""function(x, y) {{
  {_TALL}
  coef(MASS::rlm(cbind(1, x), y, method = "MM", maxit = 200))
}}"""

_LMROB = f"""function(x, y) {{
  {_TALL}
  coef(robustbase::lmrob(y ~ x))
}}"""

_LTSREG = """function(x, y) {
  if (nrow(x) <= 2 * (ncol(x) + 1)) not_applicable("it needs n > 2 (p + 1)")
  robustbase::ltsReg(x, y, mcd = FALSE)$raw.coefficients
}"""

_SPARSE_LTS = """function(x, y, fractions) {
  coef(robustHD::sparseLTS(x, y, lambda = fractions, mode = "fraction", crit = "BIC", ncores = 1), zeros = TRUE)
}"""

_RLARS = """function(x, y, max_size) {
  coef(robustHD::rlars(x, y, sMax = if (is.null(max_size)) NA else max_size, ncores = 1), zeros = TRUE)
}"""

_RQPEN = """function(x, y, kappa) {
  path <- as.matrix(rqPen::rq.pen(x, y, tau = 0.5, penalty = "SCAD")$models[[1]]$coefficients)
  loss <- colMeans(abs(y - cbind(1, x) %*% path))
  df <- 1 + colSums(abs(path[-1, , drop = FALSE]) > 1e-10)
  path[, which.min(2 * nrow(x) * log(loss) + kappa * log(nrow(x)) * df)]
}"""

_HQREG = """function(x, y, kappa) {
  fit <- hqreg::hqreg(x, y, method = "huber")
  size <- abs(y - cbind(1, x) %*% fit$beta)
  inner <- pmin(size, fit$gamma)
  loss <- colMeans(inner^2 / (2 * fit$gamma) + size - inner)
  df <- 1 + colSums(abs(fit$beta[-1, , drop = FALSE]) > 1e-10)
  fit$beta[, which.min(nrow(x) * log(loss) + kappa * log(nrow(x)) * df)]
}"""

_ADAPENSE = """function(x, y, fold_starts) {
  fit <- pense::adapense_cv(
    x, y, alpha = 1, nlambda = 100, cv_k = 5, bdp = 0.25, standardize = FALSE, fold_starts = fold_starts
  )
  coef(fit)
}"""


@rsbench.hookimpl
def rsbench_methods() -> list[rsbench.Method]:
    fractions = [0.2, 0.1, 0.05, 0.025, 0.0125]
    linear = [
        r_method("r-rlm-mm", _RLM_MM, "2", packages=["MASS"], about="MASS::rlm, method MM"),
        r_method("r-lmrob", _LMROB, "2", packages=["robustbase"], about="robustbase::lmrob"),
        r_method("r-ltsreg", _LTSREG, "2", packages=["robustbase"], about="robustbase::ltsReg, raw fit"),
        r_method(
            "r-sparse-lts",
            _SPARSE_LTS,
            "2",
            packages=["robustHD"],
            params={"fractions": fractions},
            about="robustHD::sparseLTS",
        ),
        r_method("r-rlars", _RLARS, "2", packages=["robustHD"], params={"max_size": None}, about="robustHD::rlars"),
        r_method(
            "r-rqpen", _RQPEN, "2", packages=["rqPen"], params={"kappa": 2}, about="rqPen::rq.pen, median SCAD by GIC"
        ),
        r_method(
            "r-hqreg", _HQREG, "2", packages=["hqreg"], params={"kappa": 2}, about="hqreg::hqreg, Huber lasso by GIC"
        ),
        r_method(
            "r-adapense", _ADAPENSE, "2", packages=["pense"], params={"fold_starts": "full"}, about="pense::adapense_cv"
        ),
        *comparators(),
    ]
    return [*(replace(method, response="continuous") for method in linear), *classifiers()]


@rsbench.hookimpl
def rsbench_plugin_file(name: str, source: str, path: str) -> list[rsbench.Method] | None:
    if name.lower().endswith(".cpp"):
        raise rsbench.UsageError(
            f'{name} is C++. Give --plugin an R file that calls Rcpp::sourceCpp("{name}") '
            "and ends in a function of x and y."
        )
    return [method_in(name, source, path)] if name.lower().endswith(".r") else None
