# Features from the tsfeatures package, for one series that is already standardised.

# Each function is tried alone, so that one that fails leaves only its own features missing.
series_features <- function(values, period, smoothing) {
  x <- ts(values, frequency = period)
  attempt <- function(name, labels = NULL) {
    tryCatch(
      {
        found <- suppressWarnings(getExportedValue("tsfeatures", name)(x))
        as.list(setNames(as.numeric(found), if (is.null(labels)) names(found) else labels))
      },
      error = function(condition) list()
    )
  }
  named <- c("acf_features", "arch_stat", "heterogeneity", "pacf_features", "stl_features")
  single <- c(
    "crossing_points", "entropy", "flat_spots", "hurst", "lumpiness", "nonlinearity",
    "stability", "unitroot_kpss", "unitroot_pp"
  )
  features <- c(lapply(named, attempt), lapply(single, function(name) attempt(name, name)))
  if (smoothing) {
    features <- c(features, list(
      attempt("holt_parameters", c("alpha", "beta")),
      attempt("hw_parameters", c("hw_alpha", "hw_beta", "hw_gamma"))
    ))
  }
  do.call(c, features)
}
