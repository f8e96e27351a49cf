# Prints the user's library, and then each library that R searches.
cat("\n", paste0("library ", enc2utf8(c(Sys.getenv("R_LIBS_USER"), .libPaths())), "\n"), sep = "")
