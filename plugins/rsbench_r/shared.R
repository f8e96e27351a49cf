# What the server and the inspection share. This file's value is an environment with these functions.
local({
  hex <- function(bytes) paste(bytes, collapse = "")
  hex_text <- function(text) hex(charToRaw(enc2utf8(paste(text, collapse = " "))))
  # One line for Python: the marker, a word, and fields of hexadecimal bytes. A method may have diverted the output.
  tell <- function(marker, word, ...) {
    while (sink.number() > 0) sink()
    cat("\n", paste(marker, word, ...), "\n", sep = "")
    flush(stdout())
  }

  read_integers <- function(input, count) readBin(input, "integer", count, size = 4, endian = "little")
  read_text <- function(input) {
    text <- rawToChar(readBin(input, "raw", read_integers(input, 1)))
    Encoding(text) <- "UTF-8"
    text
  }

  # Python names each request's file on a line, since Windows would alter binary data on standard input.
  next_request <- function(lines, read) {
    digits <- readLines(lines, 1)
    if (!length(digits)) return(NULL)
    starts <- seq(1, nchar(digits), 2)
    path <- rawToChar(as.raw(strtoi(substring(digits, starts, starts + 1), 16)))
    if (.Platform$OS.type == "windows") Encoding(path) <- "UTF-8"
    input <- open_file(path, "rb")
    on.exit({
      close(input)
      unlink(path)
    })
    read(input)
  }
  open_file <- file

  parse_named <- function(code, name) {
    lines <- strsplit(code, "\n", fixed = TRUE)[[1]]
    parse(text = lines, srcfile = srcfilecopy(name, lines), keep.source = TRUE, encoding = "UTF-8")
  }

  # Unlike normalizePath, this also works for a file that is not there.
  absolute <- function(path, folder = getwd()) {
    path <- gsub("\\", "/", path.expand(path), fixed = TRUE)
    if (!grepl("^(/|[A-Za-z]:)", path)) path <- file.path(folder, path)
    repeat {
      shorter <- sub("/\\.(/|$)|/(?!\\.\\.?/)[^/]+/\\.\\.(/|$)|(?<=.)//", "/", path, perl = TRUE)
      if (shorter == path) return(sub("(?<=[^:])/$", "", path, perl = TRUE))
      path <- shorter
    }
  }
  is_path <- function(value) is.character(value) && length(value) == 1 && nzchar(value) && !grepl("://", value)

  # R loads a package by sourcing one of its files, and Rcpp sources a temporary one.
  is_rs_own <- function(whole) {
    folders <- vapply(c(R.home(), .libPaths(), tempdir()), absolute, "")
    any(startsWith(whole, paste0(folders, "/"))) || dir.exists(file.path(dirname(dirname(whole)), "Meta"))
  }

  # Where a file may be: in the working folder, as R has it, or else beside the file that is being sourced.
  places_of <- function(path) {
    loading <- Filter(function(frame) is_path(frame$ofile), as.list(sys.frames()))
    beside <- if (length(loading)) dirname(absolute(loading[[length(loading)]]$ofile))
    unique(c(absolute(path), if (length(beside)) absolute(path, beside)))
  }

  # Puts a statement at the head of a function. A wrapper around it would change what its callers' frames are.
  prefix <- function(home, name, statement) {
    changed <- home[[name]]
    body(changed) <- call("{", statement, body(changed))
    unlockBinding(name, home)
    assign(name, changed, home)
    lockBinding(name, home)
  }
  prefix_once_loaded <- function(package, name, statement) {
    change <- function(...) prefix(asNamespace(package), name, statement)
    if (isNamespaceLoaded(package)) change() else setHook(packageEvent(package, "onLoad"), change)
  }
  # From now on, source, sys.source, sourceCpp and load_all read what `redirect` names in place of their own.
  redirect_sources <- function(redirect, compile = TRUE) {
    is_users <- function(path) is_path(path) && !is_rs_own(absolute(path))
    statement <- bquote(if (!missing(file) && .(is_users)(file)) file <- .(redirect)(file))
    prefix(baseenv(), "source", statement)
    prefix(baseenv(), "sys.source", statement)
    for_cpp <- if (compile) statement else call("{", statement, quote(return(invisible())))
    prefix_once_loaded("Rcpp", "sourceCpp", for_cpp)
    prefix_once_loaded("pkgload", "load_all", bquote(if (.(is_users)(path)) path <- .(redirect)(path)))
  }

  not_applicable <- function(reason) stop(errorCondition(reason, class = "not_applicable"))
  attach(list(not_applicable = not_applicable), name = "rsbench")
  environment()
})
