# Between Python's arrays and the baselines' ts and forecast objects.

# What the present baseline was given and has learned; see forecast_baseline().
baseline_state <- new.env()

as_series <- function(values, periods, start = 1) {
  if (length(periods) > 1) {
    forecast::msts(values, seasonal.periods = periods)
  } else {
    ts(values, start = start, frequency = periods)
  }
}

# A baseline's forecasts as numbers, its description and remarks, and what it learned.
run_baseline <- function(..., values, h, level) {
  # Levels that come from quantiles carry rounding, and R refuses 99.99 plus a last bit.
  level <- round(level, 10)
  result <- forecast_baseline(..., values = values, h = h, level = level)
  description <- if (is.character(result$method)) result$method[1] else ""
  list(
    numbers = forecast_numbers(result, length(values), h, level),
    text = c(description, baseline_state$remarks),
    parameters = if (!baseline_state$applying) baseline_state$parameters
  )
}

# Calls baseline_<method>. Each takes y, h, level, xreg, newxreg and fit, and then the model's own
# settings. `fit` calls a fitting function by name or, given `parameters`, applies those instead.
forecast_baseline <- function(method, values, periods, h, level, regressors, seed, compiled,
                              settings, parameters = NULL, labels = NULL, start = 1) {
  # ets() silently forecasts from the longest run without gaps. Gaps are filled before this.
  stopifnot("the series has gaps, which would move the forecast origin" = !anyNA(values))
  y <- as_series(values, periods, start)
  xreg <- newxreg <- NULL
  if (!is.null(regressors)) {
    if (!length(labels)) labels <- paste0("x", seq_len(ncol(regressors)))
    # forecast tells its own terms by their names.
    colnames(regressors) <- make.unique(c("drift", "intercept", labels))[-(1:2)]
    xreg <- regressors[seq_along(y), , drop = FALSE]
    newxreg <- regressors[-seq_along(y), , drop = FALSE]
  }
  applying <- !is.null(parameters)
  list2env(envir = baseline_state, list(
    applying = applying, parameters = parameters, model = NULL, newxreg = newxreg, remarks = NULL
  ))
  if (applying && !is.null(settings[["lambda"]])) settings$lambda <- kept("lambda", 0:1)
  fit <- if (applying) apply_parameters else function(...) estimate(compiled, ...)
  # forecast takes levels for fractions unless one is above 1, and its thetaf() needs them in order.
  level <- sort(unique(c(level, if (length(level) && max(level) <= 1) 80)))
  set.seed(seed)
  # Passed as symbols, because forecast deparses its arguments to name the series.
  shared <- alist(y = y, h = h, level = level, xreg = xreg, newxreg = newxreg, fit = fit)
  result <- do.call(paste0("baseline_", method), c(shared, settings))
  if (!is.list(result)) {
    result <- list(mean = result)
  }
  if (length(result$mean) != h) {
    stop(sprintf("it returned %d forecasts for %d steps", length(result$mean), h))
  }
  if (!all(is.finite(result$mean))) stop("its forecasts are not finite")
  result
}

# Calls a fitting function, by the compiled objectives if it has them, and keeps what it learned.
estimate <- function(compiled, name, y, ...) {
  if (name %in% compiled_functions()) {
    outcome <- if (compiled) {
      fit_compiled(name, y, ...)
    } else {
      list(fit = getExportedValue("forecast", name)(y, ...), reason = "as asked")
    }
    engine <- if (nzchar(outcome$reason)) paste("stock R:", outcome$reason) else "compiled"
    slow <- if (compiled && is.character(compiled_fitters[[name]])) {
      c("slow", paste0("Fitted by stock R, which is slower, because ", outcome$reason, "."))
    }
    baseline_state$remarks <- c(baseline_state$remarks, "engine", engine, slow)
    result <- outcome$fit
  } else {
    result <- get(name, asNamespace("forecast"))(y, ...)
  }
  if (inherits(result, "Arima")) {
    # predict() evaluates the call's xreg, which by now is a reference into these dots.
    result$call$xreg <- result$xreg
  }
  learn_parameters(name, result, y)
  result
}

# The mean, lower and upper bounds and fitted values end to end, with NA for those it lacks.
forecast_numbers <- function(result, n, h, level) {
  columns <- match(level, result$level)
  bound <- function(values) {
    if (length(values) == 0) rep(NA_real_, h * length(level)) else matrix(values, h)[, columns]
  }
  c(as.numeric(result$mean), bound(result$lower), bound(result$upper), padded(result$fitted, n))
}

# The last n values, with NA in front if there are fewer.
padded <- function(values, n) {
  c(rep(NA_real_, n), as.numeric(values))[length(values) + seq_len(n)]
}
