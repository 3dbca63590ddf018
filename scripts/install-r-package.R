# Installs the R package from this clone, and says how to point it at the Python in .venv.

folder <- .libPaths()[1]
if (file.access(folder, 2) != 0) {
  folder <- path.expand(strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1])
  dir.create(folder, recursive = TRUE, showWarnings = FALSE)
}
status <- tools::Rcmd(c("INSTALL", paste0("--library=", shQuote(folder)), "r/pyforecaststack"))
if (status != 0) {
  quit(status = status)
}
cat(
  "\nInstalled pyforecaststack in ", folder, ".\n",
  "To point it at Python, add this line to ~/.Renviron, and restart R:\n\n",
  "RETICULATE_PYTHON=", dQuote(file.path(getwd(), ".venv", "bin", "python"), FALSE), "\n",
  sep = ""
)
