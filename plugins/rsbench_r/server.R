# Fits one request after another, and answers each with one line on standard output.
(function() {
  # A start-up file may have set another language.
  Sys.setenv(LANGUAGE = "en")
  bindtextdomain(NULL)
  given <- commandArgs(trailingOnly = TRUE)
  marker <- given[1]
  shared <- source(given[2], local = new.env())$value
  tell <- function(word, text, ...) shared$tell(marker, word, shared$hex_text(text), ...)
  lines <- file("stdin", "r")
  options(keep.source = TRUE)
  first_globals <- as.list(globalenv(), all.names = TRUE)
  first_options <- options()[c("warn", "na.action", "contrasts", "digits", "OutDec", "scipen", "matprod")]
  loaded <- new.env()
  method <- NULL
  request <- NULL
  # Scripts find their own folder by sys.frame(1)$ofile, which is this variable.
  ofile <- NULL

  read_request <- function(input) {
    size <- shared$read_integers(input, 4)
    names <- c("code", "key", "params", "file", "folder", "copies")
    texts <- sapply(names, function(name) shared$read_text(input), simplify = FALSE)
    doubles <- function(count) readBin(input, "double", count, size = 8, endian = "little")
    texts$is_path <- size[4] == 1
    c(texts, list(seed = size[3], x = matrix(doubles(size[1] * size[2]), size[1], size[2]), y = doubles(size[1])))
  }

  # The client's files lie under request$copies, at their own paths.
  copy_of <- function(path) {
    if (startsWith(path, request$copies)) path else shared$absolute(paste0(request$copies, "/", sub(":", "", path)))
  }
  has_copy <- function(path) nzchar(request$copies) && file.exists(copy_of(path))
  # An R file or a package is better than its copy while it is the same, since it has all its neighbours.
  is_as_sent <- function(place) {
    is_folder <- dir.exists(copy_of(place))
    if (!is_folder && !grepl("\\.[Rr]$", place)) return(FALSE)
    files <- if (is_folder) file.path(place, list.files(copy_of(place), recursive = TRUE)) else place
    all(vapply(files, function(file) identical(tools::md5sum(file)[[1]], tools::md5sum(copy_of(file))[[1]]), NA))
  }
  shared$redirect_sources(function(path) {
    for (place in shared$places_of(path)) {
      if (has_copy(place)) return(if (is_as_sent(place)) place else copy_of(place))
      if (file.exists(place)) return(place)
    }
    # A function may name a file that lies beside its own, long after that was sourced.
    sent <- if (nzchar(request$copies)) list.files(request$copies, recursive = TRUE, full.names = TRUE)
    named <- sent[endsWith(as.character(sent), paste0("/", path))]
    if (length(named) == 1) named else path
  })

  # Python records any other file that a method reads or looks for, and the variables that its own code reads.
  stamps <- function(uses) {
    paths <- vapply(uses, function(used) if (used$use == "pattern") dirname(used$whole) else used$whole, "")
    unlist(file.info(paths, extra_cols = FALSE)[c("size", "mtime", "ctime")])
  }
  report <- function(used) tell(used$use, used$path, shared$hex_text(used$folder))
  is_noting <- FALSE
  note <- function(use, paths) {
    if (is.null(method) || is_noting || !is.character(paths)) return()
    is_noting <<- TRUE
    on.exit(is_noting <<- FALSE)
    for (path in Filter(shared$is_path, setdiff(paths, c("stdin", "clipboard", NA)))) {
      whole <- shared$absolute(path)
      if (use != "variable" && (shared$is_rs_own(whole) || (use != "listing" && has_copy(whole)))) next
      used <- list(use = use, path = path, folder = getwd(), whole = whole)
      if (is.null(method$fit)) method$uses[[paste(use, whole)]] <- used
      report(used)
    }
  }
  note_file <- function(path, mode) note(if (grepl("[wa]", mode)) "wrote" else "read", path)
  # The functions of this script, and those of packages, look for much that is no input of the method's.
  server <- environment()
  is_methods_own <- function(frame) {
    if (identical(frame, globalenv())) return(TRUE)
    is_other <- isNamespace(frame) || identical(frame, server) || identical(frame, environment(shared$tell))
    !is_other && !identical(frame, emptyenv()) && is_methods_own(parent.env(frame))
  }
  for (name in c("file", "gzfile")) shared$prefix(baseenv(), name, bquote(.(note_file)(description, open)))
  looks <- alist(
    Sys.getenv = note("variable", x), file.exists = note("exists", c(...)), dir.exists = note("exists", paths),
    list.files = note("listing", path), dir = note("listing", path), Sys.glob = note("pattern", paths)
  )
  for (name in names(looks)) {
    looks[[name]][[1]] <- note
    shared$prefix(baseenv(), name, bquote(if (.(is_methods_own)(parent.frame())) .(looks[[name]])))
  }

  # Two methods' helpers may have one name, so each method has the global environment and the options to itself.
  switch_to <- function(other) {
    if (identical(other, method)) return()
    if (!is.null(method)) {
      method$globals <- as.list(globalenv(), all.names = TRUE)
      method$options <- options()[names(first_options)]
    }
    options(if (is.null(other$options)) first_options else other$options)
    rm(list = ls(globalenv(), all.names = TRUE), envir = globalenv())
    list2env(other$globals, globalenv())
    method <<- other
  }

  # Makes the request's method the current one. Returns whether its code had to be run.
  load_method <- function() {
    ofile <<- shared$absolute(request$file, request$folder)
    known <- loaded[[request$key]]
    if (!is.null(known) && (!length(known$uses) || identical(known$stamps, stamps(known$uses)))) {
      switch_to(known)
      setwd(known$folder)
      lapply(known$uses, report)
      return(FALSE)
    }
    switch_to(list2env(list(globals = first_globals, uses = list()), parent = emptyenv()))
    setwd(request$folder)
    fit <- run_methods_code(shared$parse_named(request$code, request$file))
    if (!is.function(fit)) stop("the R code must end in a function of x and y")
    method$fit <- fit
    method$folder <- getwd()
    method$uses <- Filter(function(used) used$use != "wrote", method$uses)
    if (length(method$uses)) method$stamps <- stamps(method$uses)
    loaded[[request$key]] <- method
    TRUE
  }

  stack <- character()
  # The calls from the method's first line on, innermost first. The last of `calls` is the handler of the error.
  describe_calls <- function(calls, error) {
    name_of <- function(call) if (is.call(call) && !is.function(call[[1]])) deparse(call[[1]], nlines = 1) else "function"
    place_of <- function(call) {
      line <- attr(call, "srcref")
      if (is.null(line)) "" else paste0(" at ", basename(attr(line, "srcfile")$filename), ":", line[1])
    }
    names <- vapply(calls, name_of, "")
    places <- vapply(calls, place_of, "")
    # A primitive has no frame of its own, so its line is found on the handler's.
    is_handler <- names == ".handleSimpleError" | seq_along(calls) == length(calls)
    names[is_handler] <- name_of(conditionCall(error))
    is_plumbing <- is_handler | grepl("^(eval|withVisible|tryCatch(List|One)|doTryCatch)$", names)
    kept <- cumsum(nzchar(places)) > 0 & (nzchar(places) | !is_plumbing)
    lines <- rev(rle(paste0(names, places)[kept])$values)
    if (length(lines) > 12) c(head(lines, 6), "...", tail(lines, 5)) else lines
  }
  run_methods_code <- function(code, scope = globalenv()) {
    withCallingHandlers(eval(code, scope), error = function(error) {
      calls <- sys.calls()
      stack <<- describe_calls(calls, error)
    })
  }

  timed_fit <- function() {
    warnings <- character()
    set.seed(request$seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
    params <- eval(parse(text = request$params, keep.source = FALSE), baseenv())
    call <- as.call(c(list(method$fit, quote(x), quote(y)), params))
    scope <- list2env(request[c("x", "y")], parent = globalenv())
    start <- Sys.time()
    coef <- withCallingHandlers(run_methods_code(call, scope), warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      invokeRestart("muffleWarning")
    })
    list(seconds = as.numeric(Sys.time() - start, units = "secs"), coef = coef, warnings = unique(warnings))
  }

  # A flag for each of `count` things, from flags or from positions.
  as_flags <- function(values, count, name, things) {
    if (is.null(values)) return(NULL)
    if (is.logical(values) && length(values) == count && !anyNA(values)) return(values)
    is_positions <- is.numeric(values) && all(values %in% seq_len(count)) && !anyDuplicated(values)
    if (!is_positions) stop(name, " must be TRUE or FALSE for each of the ", count, " ", things, ", or their positions")
    seq_len(count) %in% values
  }
  # R's functions call column 3 of a matrix without names x3, X3 or V3. Under another stem, only a full set is safe.
  column_of <- function(names, p) {
    stems <- sub("[0-9]+$", "", names)
    numbers <- suppressWarnings(as.integer(substring(names, nchar(stems) + 1)))
    is_full <- length(unique(stems)) == 1 && length(names) == p
    numbers[!(is_full | grepl("^x?[xXV][._]?$", stems)) | !numbers %in% seq_len(p)] <- NA
    if (p == 1) replace(numbers, names == "x", 1L) else numbers
  }
  # The intercept and the slopes, in a column for each fit. Rows go by their names, and `absent` fills the others.
  by_name <- function(values, p, absent = 0) {
    values <- as.matrix(if (is.matrix(values) && nrow(values) == 1 && !is_path()) t(values) else values)
    names <- rownames(values)
    is_intercept <- grepl("^\\(?intercept\\)?$", names, ignore.case = TRUE)
    last <- suppressWarnings(as.integer(sub(".*[^0-9]", "", names[-1])))
    # Slopes that are numbered in order from 1, or from 2 after cbind(1, x), stand in their places.
    in_order <- nrow(values) == p + 1 && !any(is_intercept[-1]) &&
      (p == 1 || identical(last, seq_len(p)) || (identical(last, seq_len(p) + 1L) && !is_intercept[1]))
    if (is.null(names) || !any(nzchar(tail(names, max(1, length(names) - 1)))) || in_order) return(values)
    if (!any(is_intercept) && (!nzchar(names[1]) || nrow(values) == p + 1)) is_intercept[1] <- TRUE
    columns <- column_of(names[!is_intercept], p)
    if (anyNA(columns) || anyDuplicated(columns) || sum(is_intercept) > 1) {
      odd <- c(names[!is_intercept][is.na(columns) | duplicated(columns)], names[is_intercept][-1])
      stop("the coefficients' names ", paste0("'", head(odd, 3), "'", collapse = ", "), " match no column of x, or ",
           "match one twice. Use (Intercept) and x1 to x", p, ", or unname() all ", p + 1, " in their order", call. = FALSE)
    }
    if (!any(is_intercept) && identical(columns, seq_along(columns))) {
      stop("no coefficient is named (Intercept), so the first may be the intercept or a slope", call. = FALSE)
    }
    whole <- matrix(absent, p + 1, ncol(values))
    whole[replace(rep(1, length(names)), !is_intercept, columns + 1), ] <- values
    whole
  }
  is_path <- function() request$is_path
  # The coefficients alone, or a list with them and what else the method reports.
  read_result <- function(value) {
    known <- c("coef", "support", "lower", "upper", "outliers")
    is_plain_list <- is.list(value) && !is.object(value)
    parts <- if (is_plain_list) value else list(coef = value)
    if (!"coef" %in% names(parts) || !all(names(parts) %in% known)) {
      stop("the function must return numbers, or a list with coef and any of support, lower, upper and outliers. ",
           "It returned a list with the names: ", paste(names(parts), collapse = ", "))
    }
    parts <- sapply(known, function(name) if (isS4(parts[[name]])) as.matrix(parts[[name]]) else parts[[name]],
                    simplify = FALSE)
    if (!is.numeric(parts$coef)) stop("the function must return numbers, but it returned ", class(parts$coef)[1])
    p <- ncol(request$x)
    ends <- parts[c("lower", "upper")]
    has_intercept <- function(end) is.numeric(end) && (length(end) != p || "(Intercept)" %in% names(end))
    ends <- lapply(ends, function(end) if (has_intercept(end)) drop(by_name(end, p, NA)) else end)
    if (is.character(parts$support)) parts$support <- column_of(setdiff(parts$support, "(Intercept)"), p)
    coef <- by_name(parts$coef, p)
    if (is_path() && nrow(coef) != p + 1) {
      stop("the function must return a matrix with ", p + 1, " rows and a column for each lambda, not ", nrow(coef),
           " by ", ncol(coef), call. = FALSE)
    }
    fits <- function(end) is.numeric(end) && length(end) %in% c(p, p + 1)
    if (!all(vapply(ends, is.null, NA)) && !all(vapply(ends, fits, NA))) {
      stop("lower and upper must both hold a number for each of the ", p, " slopes, with or without the intercept's first")
    }
    list(
      coef = coef,
      support = as_flags(parts$support, p, "support", "columns"),
      lower = tail(as.vector(ends$lower), p),
      upper = tail(as.vector(ends$upper), p),
      outliers = as_flags(parts$outliers, nrow(request$x), "outliers", "rows")
    )
  }

  serve <- function() {
    first <- load_method()
    result <- timed_fit()
    # A first call also loads packages, which would show in the time of a quick fit.
    if (first && result$seconds < 5) result <- timed_fit()
    doubles <- function(values) shared$hex(writeBin(as.double(values), raw(), endian = "little"))
    parts <- read_result(result$coef)
    # An empty field would be lost, so each begins with a number.
    fields <- lapply(parts[-1], function(values) doubles(c(!is.null(values), values)))
    do.call(tell, c(list("ok", result$warnings, doubles(c(result$seconds, parts$coef))), unname(fields)))
  }

  while (!is.null(request <- shared$next_request(lines, read_request))) {
    stack <- character()
    tryCatch(
      serve(),
      not_applicable = function(e) tell("not-applicable", conditionMessage(e)),
      error = function(e) tell("error", conditionMessage(e), shared$hex_text(paste(stack, collapse = "\n")))
    )
  }
})()
