# The models of the smooth package, as baselines.

baseline_es <- function(y, h, level, xreg, newxreg, fit, ...) {
  smooth_forecast(smooth::es(with_whole_period(y), ...), h, level)
}

baseline_ces <- function(y, h, level, xreg, newxreg, fit, ..., seasonality = "none") {
  y <- with_whole_period(y)
  model <- if (seasonality == "auto") {
    smooth::auto.ces(y, ...)
  } else {
    smooth::ces(y, seasonality = seasonality, ...)
  }
  smooth_forecast(model, h, level)
}

baseline_adam <- function(y, h, level, xreg, newxreg, fit, ..., orders = NULL) {
  lags <- unique(round(if (inherits(y, "msts")) attr(y, "msts") else frequency(y)))
  y <- with_whole_period(y)
  model <- if (is.null(orders)) {
    smooth::adam(y, lags = lags, ...)
  } else {
    smooth::adam(y, lags = lags, orders = orders, ...)
  }
  smooth_forecast(model, h, level)
}

# smooth takes levels as fractions, and for models that are not built on adam() one at a time.
smooth_forecast <- function(model, h, level) {
  at <- function(...) forecast::forecast(model, h = h, ...)
  parts <- if (!length(level)) {
    list(at(interval = "none"))
  } else if (inherits(model, "adam")) {
    list(at(interval = "prediction", level = level / 100))
  } else {
    lapply(level / 100, function(one) at(interval = "parametric", level = one))
  }
  bounds <- function(side) if (length(level)) unlist(lapply(parts, function(part) c(part[[side]])))
  list(
    model = model, method = model$model, level = level, mean = parts[[1]]$mean,
    lower = bounds("lower"), upper = bounds("upper"), fitted = fitted(model)
  )
}
