# Runs the authors' packages at fixed penalties, and writes path_methods.json. Run it in this folder.
# The authors of the density-power lasso give scripts and no package: set DPD_LASSO to their folder.
suppressMessages({library(MASS); library(glmnet); library(ncvreg); library(robustHD)})
for (file in c("dpd_estimation.R", "hgic_dpd_linear.R")) source(file.path(Sys.getenv("DPD_LASSO"), file))
# Those scripts read their power, and the size of the sample, from globals.
gam <- 0.3

numbers <- function(values) paste0("[", paste(signif(as.numeric(values), 9), collapse = ","), "]")
rows <- function(fits) paste0("[", paste(sapply(fits, numbers), collapse = ","), "]")
object <- function(parts) paste0("{\n", paste0('"', names(parts), '": ', parts, collapse = ",\n"), "\n}")

on_sample <- function(name) {
  table <- read.csv(paste0(name, ".csv"))
  y <- table[[1]]
  x <- scale(as.matrix(table[-1]))
  n <<- nrow(x)
  p <<- ncol(x)
  set.seed(1)
  # Each row has the tuning values, and then the coefficients.
  ilamm <- function(penalty) lapply(c(0.6, 0.3), function(lambda) c(lambda, ILAMM::ncvxHuberReg(
    x, y, lambda, penalty, 2, epsilon_c = 1e-9, epsilon_t = 1e-9, iteMax = 20000, intercept = TRUE
  )$beta))
  adaptive <- lapply(c(0.6, 0.3), function(lambda) {
    # It centres its argument in place, so it gets a copy.
    fit <- adaHuber::adaHuber.lasso(x, y + 0, lambda, epsilon = 1e-10, iteMax = 1e5)
    c(lambda, fit$tau, fit$coef)
  })
  cellwise <- lapply(c(0.3, 0.2) * nrow(x), function(lambda) {
    fit <- regcell::sregcell_lambda(y, x, lambda = lambda, lambda_delta = 2.576, lambda_zeta = 1, tol = 1e-9, maxiter = 5000)
    c(lambda, fit$intercept, fit$betahat)
  })
  capture.output(gamma <- gamreg::cv.gam(x, as.matrix(y), "sLTS", nlambda = 3, fold = 2, nlambda.LTS = 5))
  capture.output(power <- awDPDlasso.lm(x, as.matrix(y), "RLARS", lambda.mode = "given", lmax = 0.06, lmin = 0.03, nlambda = 3))
  ranks <- robcovsel::covlasso(x, y)
  object(list(
    scad = rows(ilamm("SCAD")), mcp = rows(ilamm("MCP")), lasso = rows(ilamm("Lasso")),
    adaptive = rows(adaptive), cellwise = rows(cellwise),
    gamma = rows(Map(function(lambda, fit) c(lambda, fit$sigma, fit$beta0, fit$beta), gamma$lambda, gamma$fit)),
    power = rows(list(c(power$best$sigma, power$best$beta0, power$best$beta))),
    correlations = numbers(ranks$cormatrix[1, -1]), scales = numbers(ranks$scale), ranks = numbers(ranks$betahat_opt)
  ))
}

writeLines(object(sapply(c("vertical", "wide"), on_sample)), "path_methods.json")
