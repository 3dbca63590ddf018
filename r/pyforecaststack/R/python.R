# Starting Python, and calling it so that its errors and warnings are R's conditions.

the <- new.env(parent = emptyenv())

pfs_available <- function() {
  !inherits(tryCatch(bridge(), pfs_setup_error = identity), "error")
}

bridge <- function() {
  if (is.null(the$bridge)) {
    the$bridge <- tryCatch(import_bridge(), error = function(error) {
      abort("pfs_setup_error", paste0(
        "Python cannot import pyforecast-stack: ", trimws(conditionMessage(error)), "\n",
        "Run `make r-package` in a clone of pyforecast-stack. Then restart R with ",
        "RETICULATE_PYTHON set to the Python that it names."
      ))
    })
  }
  the$bridge
}

import_bridge <- function() {
  # Without this, reticulate may offer to download a Python, which would lack the package.
  if (!reticulate::py_available() && !nzchar(Sys.getenv("RETICULATE_MINICONDA_ENABLED"))) {
    Sys.setenv(RETICULATE_MINICONDA_ENABLED = "FALSE")
    on.exit(Sys.unsetenv("RETICULATE_MINICONDA_ENABLED"))
  }
  folder <- system.file("python", package = "pyforecaststack")
  module <- reticulate::import_from_path("pyforecaststack_bridge", folder, convert = FALSE)
  found <- reticulate::py_to_r(module$VERSION)
  if (package_version(found) < utils::packageVersion("pyforecaststack")) {
    stop("it has version ", found, ", which is older than this R package.", call. = FALSE)
  }
  module
}

# Calls a function of the Python package, or a member of the Python object `owner`.
call_python <- function(name, arguments = list(), owner = NULL) {
  if (length(arguments) && (is.null(names(arguments)) || !all(nzchar(names(arguments))))) {
    abort("pfs_input_error", "Every argument in `...` needs a name, as in `quantiles = 0.95`.")
  }
  packed <- Map(pack_argument, arguments, names(arguments))
  reply <- reticulate::py_to_r(bridge()$call(owner, name, packed))
  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  for (one in reply$warnings) {
    diagnostics <- if (!is.null(one$diagnostics)) unpack_table(one$diagnostics)
    warning(warningCondition(one$message, diagnostics = diagnostics, class = "pfs_warning"))
  }
  if (!is.null(reply$error)) {
    abort(reply$error$class, reply$error$message)
  }
  reply$value
}

abort <- function(class, ...) {
  stop(errorCondition(paste0(...), class = c(class, "pfs_error")))
}

# R does not tell one value from a vector of one, and Python wants lists for these.
LISTS <- c(
  "level", "quantiles", "regressors", "past_regressors", "static", "cutoffs", "members", "metrics"
)
MAPPINGS <- c("arguments", "custom", "prior")

pack_argument <- function(value, name = "") {
  if (is.null(value) || inherits(value, "python.builtin.object")) {
    value
  } else if (is.data.frame(value)) {
    list(kind = "table", parts = Map(pack_column, value, names(value)))
  } else if (inherits(value, "pfs_model")) {
    list(kind = "model", name = value$name, parts = pack_all(value$settings))
  } else if (inherits(value, c("Date", "POSIXt", CALENDAR_CLASSES))) {
    list(kind = "times", parts = pack_column(value, name))
  } else if (name == "hierarchy" && is.list(value)) {
    list(kind = "list", parts = lapply(unname(value), function(level) pack_list(as.list(level))))
  } else if (!(is.atomic(value) || is.list(value))) {
    abort(
      "pfs_input_error", "`", name, "` is a ", class(value)[1], ", which Python cannot take. ",
      "For an R function as a model, use pfs_model(\"RFunction\", code = \"...\")."
    )
  } else if (!is.null(names(value)) && name %in% MAPPINGS) {
    list(kind = "mapping", parts = pack_all(as.list(value)))
  } else if (is.list(value) || length(value) != 1 || name %in% LISTS) {
    pack_list(as.list(value))
  } else {
    pack_scalar(value)
  }
}

pack_all <- function(values) Map(pack_argument, values, names(values))

pack_list <- function(values) list(kind = "list", parts = lapply(unname(values), pack_argument))

pack_scalar <- function(value) {
  if (is.na(value)) {
    NULL
  } else if (is.numeric(value) && value == round(value) && abs(value) <= .Machine$integer.max) {
    as.integer(value)
  } else if (is.numeric(value) || is.logical(value)) {
    as.vector(value)
  } else {
    enc2utf8(as.character(value))
  }
}
