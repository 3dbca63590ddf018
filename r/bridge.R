# Between Python's arrays and the baselines' ts and forecast objects.

as_series <- function(values, periods) {
  if (length(periods) > 1) {
    forecast::msts(values, seasonal.periods = periods)
  } else {
    ts(values, frequency = periods)
  }
}

# Calls baseline_<method>. Each takes y, h, level, xreg, newxreg and fit, which calls a fitting
# function of forecast by name, followed by the model's own settings.
run_baseline <- function(method, values, periods, h, level, regressors, seed, compiled, settings) {
  y <- as_series(values, periods)
  xreg <- newxreg <- NULL
  if (!is.null(regressors)) {
    colnames(regressors) <- paste0("x", seq_len(ncol(regressors)))
    xreg <- regressors[seq_along(y), , drop = FALSE]
    newxreg <- regressors[-seq_along(y), , drop = FALSE]
  }
  remarks <- character()
  fit <- function(name, y, ...) {
    result <- if (compiled) {
      fit_compiled(name, y, ...)
    } else {
      list(fit = getExportedValue("forecast", name)(y, ...), reason = "as asked")
    }
    engine <- if (nzchar(result$reason)) paste("stock R:", result$reason) else "compiled"
    remarks <<- c(remarks, "engine", engine)
    if (name == "auto.arima") {
      # predict() evaluates the call's xreg, which by now is a reference into these dots.
      result$fit$call$xreg <- result$fit$xreg
    }
    result$fit
  }
  set.seed(seed)
  # Passed as symbols, because forecast deparses its arguments to name the series.
  shared <- alist(y = y, h = h, level = level, xreg = xreg, newxreg = newxreg, fit = fit)
  result <- do.call(paste0("baseline_", method), c(shared, settings))
  description <- if (is.list(result) && is.character(result$method)) result$method[1] else ""
  list(numbers = forecast_numbers(result, y, h, level), text = c(description, remarks))
}

# The mean, lower and upper bounds and fitted values end to end, with NA for those it lacks.
forecast_numbers <- function(result, y, h, level) {
  if (!is.list(result)) {
    result <- list(mean = result)
  }
  if (length(result$mean) != h) {
    stop(sprintf("it returned %d forecasts for %d steps", length(result$mean), h))
  }
  # ets() silently forecasts from the longest run without gaps. Gaps are filled before this.
  stopifnot("the series has gaps, which would move the forecast origin" = !anyNA(y))
  columns <- match(level, result$level)
  bound <- function(values) {
    if (length(values) == 0) rep(NA_real_, h * length(level)) else matrix(values, h)[, columns]
  }
  fitted <- tail(c(rep(NA_real_, length(y)), as.numeric(result$fitted)), length(y))
  c(as.numeric(result$mean), bound(result$lower), bound(result$upper), fitted)
}
