# One fit and forecast for the speed benchmark, by stock R or with the compiled objectives.

one_forecast <- function(method, values, periods, h, pairs, compiled) {
  y <- if (length(periods) > 1) forecast::msts(values, periods) else ts(values, frequency = periods)
  run <- if (compiled) fit_compiled else function(name, y, ...) {
    list(fit = getExportedValue("forecast", name)(y, ...), reason = "")
  }
  result <- switch(method,
    tbats = run("tbats", y, use.parallel = FALSE),
    arima = run("auto.arima", y),
    dhr = run("auto.arima", y, xreg = forecast::fourier(y, pairs), seasonal = FALSE),
    ets = run("ets", y)
  )
  prediction <- switch(method,
    dhr = forecast::forecast(result$fit, h = h, xreg = forecast::fourier(y, pairs, h)),
    ets = forecast::forecast(result$fit, h = h, PI = FALSE),
    forecast::forecast(result$fit, h = h)
  )
  list(mean = as.numeric(prediction$mean), model = prediction$method, reason = result$reason)
}
