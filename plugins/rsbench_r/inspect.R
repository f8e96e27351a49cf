# Answers one question about a method's code: its arguments' defaults, or the files that it sources.
(function() {
  given <- commandArgs(trailingOnly = TRUE)
  shared <- source(given[2], local = new.env())$value
  tell <- function(word, ...) do.call(shared$tell, c(given[1], word, lapply(list(...), shared$hex_text)))
  request <- shared$next_request(file("stdin", "r"), function(input) {
    sapply(c("question", "code", "file", "folder"), function(name) shared$read_text(input), simplify = FALSE)
  })
  ofile <- request$file
  code <- tryCatch(shared$parse_named(request$code, basename(request$file)), error = function(e) {
    tell("invalid", conditionMessage(e))
    quit()
  })

  # It runs none of the code.
  tell_defaults <- function() {
    assigns <- function(e) is.call(e) && deparse(e[[1]])[1] %in% c("<-", "=")
    last <- if (length(code)) code[[length(code)]]
    if (is.name(last)) for (e in code) if (assigns(e) && identical(e[[2]], code[[length(code)]])) last <- e
    if (assigns(last)) last <- last[[3]]
    if (is.call(last) && identical(last[[1]], as.name("function"))) {
      defaults <- as.list(last[[2]])
      for (name in names(defaults)[-(1:2)]) tell("default", name, deparse(defaults[[name]], 500, control = "digits17")[1])
    }
  }

  loaders <- c("source", "sys.source", "sourceCpp", "load_all")
  # Under one of these, a file need not exist.
  guards <- c("file.exists", "exists", "interactive", "sys.nframe")
  name_of <- function(call) {
    head <- if (is.call(call[[1]]) && identical(call[[1]][[1]], as.name("::"))) call[[1]][[3]] else call[[1]]
    if (is.name(head)) as.character(head) else ""
  }

  # Each call of a loader in some code, with the expression for its file.
  loads_in <- function(e, optional = FALSE) {
    if (!is.call(e) && !is.pairlist(e) && !is.expression(e)) return(list())
    name <- if (is.call(e)) name_of(e) else ""
    parts <- Filter(function(part) !identical(part, quote(expr = )), as.list(e))
    is_guard <- name == "if" && (any(all.names(e[[2]]) %in% guards) || identical(e[[2]], FALSE))
    optional <- optional || is_guard || name %in% c("try", "tryCatch")
    found <- do.call(c, c(list(list()), lapply(unname(parts), loads_in, optional)))
    # One that is handed on, as to lapply, has a file that only running the code can tell. So has any after setwd.
    is_handed_on <- any(vapply(parts[-1], function(part) is.name(part) && as.character(part) %in% loaders, NA))
    if (name == "setwd" || is_handed_on) return(c(found, list(list(file = quote(NULL), optional = TRUE))))
    if (!name %in% loaders) return(found)
    labels <- if (is.null(names(parts))) character(length(parts)) else names(parts)
    files <- c(parts[labels %in% c("file", "path")], parts[labels == ""][-1], if (name == "load_all") ".")
    if (!length(files)) return(found)
    c(found, list(list(file = files[[1]], optional = optional, chdir = isTRUE(parts[["chdir"]]))))
  }

  seen <- character()
  sourced <- character()
  has_run <- FALSE
  # For paths that are computed. It stops at an error, such as a package that only the workers have.
  run_code <- function() {
    has_run <<- TRUE
    absent <- NULL
    shared$redirect_sources(compile = FALSE, function(path) {
      place <- Filter(file.exists, shared$places_of(path))[1]
      absent <<- if (is.na(place)) path
      if (is.na(place)) return(path)
      sourced[[place]] <<- path
      place
    })
    outcome <- try(suppressWarnings(suppressMessages(eval(code, globalenv()))), silent = TRUE)
    if (inherits(outcome, "try-error") && length(absent)) tell("missing", absent, request$file)
    for (place in names(sourced)) follow(place, getwd())
  }

  follow <- function(place, folder) {
    if (place %in% seen) return()
    seen <<- c(seen, place)
    tell("file", place)
    if (!dir.exists(place)) search(tryCatch(parse(place), error = function(e) NULL), place, folder)
  }

  search <- function(code, file, folder) {
    loads <- loads_in(code)
    if (!has_run && !all(vapply(loads, function(load) is.character(load$file), NA))) {
      run_code()
      if (folder == request$folder) folder <- getwd()
    }
    for (load in loads) {
      # A computed path that depends on a function's arguments stays unknown, until a fit reads it.
      path <- tryCatch(eval(load$file, globalenv()), error = function(e) NULL)
      if (!shared$is_path(path) || path %in% sourced) next
      place <- Filter(file.exists, c(shared$absolute(path, folder), shared$absolute(path, dirname(file))))[1]
      if (!is.na(place)) {
        follow(place, if (isTRUE(load$chdir)) dirname(place) else folder)
      } else if (!load$optional && is.character(load$file)) {
        tell("missing", path, file)
      }
    }
  }

  if (request$question == "defaults") {
    tell_defaults()
  } else {
    setwd(request$folder)
    search(code, request$file, request$folder)
  }
  tell("done")
})()
