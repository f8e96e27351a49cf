# Fits one request after another. Requests arrive in binary on standard input.
# Each reply is one line on standard output: the marker, then fields of hexadecimal bytes.
local({
  # A start-up file may have set another language.
  Sys.setenv(LANGUAGE = "en")
  bindtextdomain(NULL)
  marker <- commandArgs(trailingOnly = TRUE)[1]
  input <- file("stdin", "rb")
  functions <- new.env()

  read_integers <- function(count) readBin(input, "integer", count, size = 4, endian = "little")
  read_doubles <- function(count) readBin(input, "double", count, size = 8, endian = "little")
  read_text <- function() {
    text <- rawToChar(readBin(input, "raw", read_integers(1)))
    Encoding(text) <- "UTF-8"
    text
  }
  hex <- function(bytes) paste(bytes, collapse = "")
  reply <- function(status, message, numbers = numeric()) {
    while (sink.number() > 0) sink()
    text <- hex(charToRaw(enc2utf8(paste(message, collapse = " "))))
    cat("\n", marker, " ", status, " ", text, " ", hex(writeBin(numbers, raw(), endian = "little")), "\n", sep = "")
    flush(stdout())
  }

  not_applicable <- function(reason) stop(errorCondition(reason, class = "not_applicable"))
  evaluate <- function(code) {
    scope <- list2env(list(not_applicable = not_applicable), parent = globalenv())
    eval(parse(text = code, encoding = "UTF-8"), scope)
  }

  timed_fit <- function(fit, arguments, seed) {
    warnings <- character()
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
    x <- arguments$x
    y <- arguments$y
    call <- as.call(c(list(fit, quote(x), quote(y)), arguments$params))
    start <- Sys.time()
    coef <- withCallingHandlers(eval(call), warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      invokeRestart("muffleWarning")
    })
    list(seconds = as.numeric(Sys.time() - start, units = "secs"), coef = coef, warnings = unique(warnings))
  }

  serve <- function(code, key, params, arguments, seed) {
    first <- is.null(functions[[key]])
    fit <- if (first) evaluate(code) else functions[[key]]
    if (!is.function(fit)) stop("the R code must end in a function of x and y")
    functions[[key]] <- fit
    arguments$params <- evaluate(params)
    result <- timed_fit(fit, arguments, seed)
    # A first call also loads packages, which would show in the time of a quick fit.
    if (first && result$seconds < 5) result <- timed_fit(fit, arguments, seed)
    coef <- if (isS4(result$coef)) as.matrix(result$coef) else result$coef
    if (!is.numeric(coef)) stop("the function must return numbers, but it returned ", class(coef)[1])
    reply("ok", result$warnings, c(result$seconds, as.double(coef)))
  }

  repeat {
    header <- read_integers(3)
    if (length(header) < 3) break
    code <- read_text()
    key <- read_text()
    params <- read_text()
    x <- matrix(read_doubles(header[1] * header[2]), header[1], header[2])
    arguments <- list(x = x, y = read_doubles(header[1]))
    tryCatch(
      serve(code, key, params, arguments, header[3]),
      not_applicable = function(e) reply("not-applicable", conditionMessage(e)),
      error = function(e) reply("error", conditionMessage(e))
    )
  }
})
