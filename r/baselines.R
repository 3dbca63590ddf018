# One function for each baseline; see forecast_baseline(). Arguments go to forecast by name, because
# their positions differ between its versions.

with_whole_period <- function(y) {
  ts(as.numeric(y), start = tsp(y)[1], frequency = round(frequency(y)))
}

baseline_theta <- function(y, h, level, xreg, newxreg, fit, additive, seasonal = FALSE) {
  if (!remembered("additive", 1, additive)) {
    return(fit("thetaf", y, h = h, level = level))
  }
  whole <- with_whole_period(y)
  figure <- remembered("figure", c(1, frequency(whole)), {
    if (seasonal) seasonal_figure(whole, "additive") else 0
  })
  season <- rep_len(figure, length(y) + h)
  past <- seq_along(y)
  result <- fit("thetaf", ts(as.numeric(y) - season[past]), h = h, level = level)
  for (part in c("mean", "lower", "upper")) {
    result[[part]] <- result[[part]] + season[-past]
  }
  result$fitted <- result$fitted + season[past]
  result$x <- result$x + season[past]
  result
}

baseline_ets <- function(y, h, level, xreg, newxreg, fit, ...) {
  forecast::forecast(fit("ets", y, ...), h = h, level = level)
}

baseline_arima <- function(y, h, level, xreg, newxreg, fit, ...,
                           order = NULL, seasonal.order = c(0, 0, 0)) {
  model <- if (is.null(order)) {
    fit("auto.arima", y, xreg = xreg, ...)
  } else {
    fit("Arima", y, order = order, seasonal = seasonal.order, xreg = xreg, ...)
  }
  forecast::forecast(model, h = h, level = level, xreg = newxreg)
}

baseline_dhr <- function(y, h, level, xreg, newxreg, fit, ..., k) {
  k <- remembered("pairs", length(k), k)
  if (any(k > 0)) {
    xreg <- cbind(forecast::fourier(y, K = k), xreg)
    newxreg <- baseline_state$newxreg <- cbind(forecast::fourier(y, K = k, h = h), newxreg)
  }
  result <- baseline_arima(y, h, level, xreg, newxreg, fit, seasonal = FALSE, ...)
  result$method <- paste0(result$method, ", K = ", paste(k, collapse = ", "))
  result
}

baseline_tbats <- function(y, h, level, xreg, newxreg, fit, ...) {
  # Past 1,000 points, tbats() would start a cluster of its own inside the worker.
  forecast::forecast(fit("tbats", y, use.parallel = FALSE, ...), h = h, level = level)
}

baseline_stlm <- function(y, h, level, xreg, newxreg, fit, ..., method, etsmodel = "ZZN",
                          allow.multiplicative.trend = FALSE, lambda = NULL, biasadj = FALSE) {
  fit_adjusted <- switch(method,
    ets = function(x, ...) {
      fit("ets", x, model = etsmodel, allow.multiplicative.trend = allow.multiplicative.trend, ...)
    },
    arima = function(x, ...) fit("auto.arima", x, xreg = xreg, seasonal = FALSE, ...),
    ar = function(x, ...) {
      model <- fit("ar", x)
      model$x <- x
      model
    }
  )
  if (frequency(y) == 1) {
    model <- fit_adjusted(y, lambda = lambda, biasadj = biasadj)
    if (method == "arima") {
      return(forecast::forecast(model, h = h, level = level, xreg = newxreg))
    }
    return(forecast::forecast(model, h = h, level = level))
  }
  model <- forecast::stlm(y, modelfunction = fit_adjusted, lambda = lambda, biasadj = biasadj, ...)
  keep(lambda = model$lambda)
  baseline_state$model <- model
  forecast::forecast(model, h = h, level = level, newxreg = newxreg)
}

baseline_nnetar <- function(y, h, level, xreg, newxreg, fit, ..., npaths = 1000) {
  model <- fit("nnetar", y, xreg = xreg, MaxNWts = 1e6, ...)
  if (length(level) == 0) {
    return(forecast::forecast(model, h = h, xreg = newxreg))
  }
  forecast::forecast(model, h = h, xreg = newxreg, PI = TRUE, level = level, npaths = npaths)
}

baseline_holt_winters <- function(y, h, level, xreg, newxreg, fit, ..., seasonal, trend, classic,
                                  gamma = NULL) {
  if (classic) {
    return(classic_holt_winters(y, h, level, fit, seasonal, trend, gamma = gamma, ...))
  }
  if (frequency(y) == 1) {
    return(fit("holt", y, h = h, level = level, ...))
  }
  fit("hw", y, h = h, level = level, seasonal = seasonal, gamma = gamma, ...)
}

classic_holt_winters <- function(y, h, level, fit, seasonal, trend, alpha = NULL, beta = NULL,
                                 gamma) {
  y <- with_whole_period(y)
  model <- fit("HoltWinters", y,
    alpha = alpha, beta = if (trend) beta else FALSE,
    gamma = if (frequency(y) > 1) gamma else FALSE, seasonal = seasonal
  )
  # R derives all its intervals from the first, which must therefore have some width.
  forecast::forecast(model, h = h, level = sort(level, decreasing = min(level) < 1))
}

baseline_naive <- function(y, h, level, xreg, newxreg, fit, ...) {
  fit("naive", y, h = h, level = level, ...)
}

baseline_snaive <- function(y, h, level, xreg, newxreg, fit, ...) {
  y <- with_whole_period(y)
  if (length(y) < frequency(y)) {
    stop("the series is shorter than one cycle")
  }
  fit("snaive", y, h = h, level = level, ...)
}

baseline_drift <- function(y, h, level, xreg, newxreg, fit, ...) {
  fit("rwf", y, h = h, level = level, drift = TRUE, ...)
}

baseline_r_function <- function(y, h, level, xreg, newxreg, fit, code, arguments) {
  # The user's loops deserve the compiler that the session otherwise does without.
  before <- compiler::enableJIT(3)
  on.exit(compiler::enableJIT(before))
  own <- match.fun(eval(parse(text = code), new.env(parent = globalenv())))
  offered <- alist(level = level, xreg = xreg, newxreg = newxreg)
  if (length(level) == 0) {
    level <- c(80, 95)
  }
  wanted <- offered[names(offered) %in% names(formals(own))]
  do.call(own, c(alist(y, h = h), wanted, arguments))
}
