fit_compiled <- function(name, y, ...) {
  fit <- getExportedValue("forecast", name)(y, ...)
  list(fit = fit, engine = "stock", reason = "the kernels are not installed")
}
