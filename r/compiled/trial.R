# A release of forecast that the kernels were not written against is tried beside stock R.

# The first and last release whose source the kernels were compared with.
checked_forecast <- function() c("8.20", "9.0.2")

is_checked_forecast <- function() {
  version <- package_version(getNamespaceVersion("forecast"))
  version >= checked_forecast()[1] && version <= checked_forecast()[2]
}

# Fits that between them reach every path of a function's kernel, on data sets that come with R.
trial_calls <- function(name) {
  switch(name,
    auto.arima = expression(
      auto.arima(WWWusage), auto.arima(USAccDeaths), auto.arima(lynx, lambda = 0.3),
      auto.arima(UKgas, approximation = TRUE, ic = "bic"),
      auto.arima(lh, stepwise = FALSE, max.order = 3),
      auto.arima(ldeaths, xreg = forecast::fourier(ldeaths, 3), seasonal = FALSE)
    ),
    ets = expression(
      ets(Nile), ets(airmiles), ets(UKgas), ets(USAccDeaths, ic = "bic"),
      ets(UKgas, model = "ZZA", alpha = 0.2, lambda = 0, opt.crit = "mse")
    ),
    holt = expression(holt(airmiles, h = 8), holt(Nile, h = 8, damped = TRUE)),
    hw = expression(hw(USAccDeaths, h = 8), hw(UKgas, h = 8, seasonal = "multiplicative")),
    thetaf = expression(thetaf(USAccDeaths, h = 8), thetaf(Nile, h = 8)),
    tbats = expression(
      tbats(window(USAccDeaths, end = c(1976, 12)), use.parallel = FALSE),
      tbats(lynx, use.parallel = FALSE, use.trend = FALSE),
      tbats(forecast::msts(co2[1:90], c(3, 12)), use.parallel = FALSE, use.damped.trend = FALSE)
    )
  )
}

# The first trial on which the compiled function differs from stock R, and how; or "".
try_compiled <- function(name) {
  for (trial in trial_calls(name)) {
    arguments <- lapply(as.list(trial)[-1], eval, globalenv())
    difference <- tryCatch(
      suppressWarnings(compare_engines(name, arguments)),
      error = conditionMessage
    )
    if (nzchar(difference)) {
      return(paste0("on ", deparse1(trial), ", ", difference))
    }
  }
  ""
}

compare_engines <- function(name, arguments) {
  ours <- do.call(fit_compiled, c(name, arguments))
  if (ours$engine != "compiled") {
    return(ours$reason)
  }
  outcome <- function(fit) {
    if (!inherits(fit, "forecast")) {
      ahead <- if (!is.null(arguments$xreg)) list(xreg = arguments$xreg[1:8, ])
      fit <- do.call(forecast::forecast, c(list(fit, h = 8), ahead))
    }
    list(model = fit$method, numbers = c(fit$mean, fit$lower, fit$upper, fit$fitted))
  }
  ours <- outcome(ours$fit)
  theirs <- outcome(do.call(getExportedValue("forecast", name), arguments))
  if (!identical(ours$model, theirs$model)) {
    return(sprintf("the model is %s, but %s in R", ours$model, theirs$model))
  }
  same <- isTRUE(all.equal(ours$numbers, theirs$numbers, tolerance = 1e-6))
  if (same) "" else "the forecasts differ"
}
