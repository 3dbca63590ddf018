# The entry point for every call from Python. Files in this folder only define functions.

prepare_session <- function() {
  # Packages come compiled, and compiling our short functions costs more than it saves.
  compiler::enableJIT(0)
  for (package in c("methods", "datasets", "grDevices", "graphics", "stats")) {
    library(package, character.only = TRUE)
  }
}

load_package <- function(package) {
  suppressPackageStartupMessages(library(package, character.only = TRUE))
  NULL
}

# Errors and warnings go back as text, so that no R condition unwinds through Python.
guarded_call <- function(name, arguments) {
  warnings <- character()
  tryCatch(
    {
      value <- withCallingHandlers(
        do.call(name, arguments),
        warning = function(condition) {
          warnings <<- c(warnings, conditionMessage(condition))
          tryInvokeRestart("muffleWarning")
        }
      )
      list(value = value, warnings = unique(warnings))
    },
    error = function(condition) list(error = conditionMessage(condition))
  )
}

# Versions of R and of the packages, with "" for one that is not installed.
versions <- function(packages) {
  installed <- lapply(packages, function(package) {
    if (nzchar(system.file(package = package))) as.character(packageVersion(package)) else ""
  })
  c(list(R = as.character(getRversion())), setNames(installed, packages))
}
