# What summary() and checkresiduals() say of a baseline's model, and the model as plain R takes it.

# One of "coefficients", "criteria", "residuals" and "ljung_box", as a list of columns.
summarise_baseline <- function(..., part, values, rescaling) {
  result <- forecast_baseline(..., values = values)
  # For STL this is the model of the adjusted series.
  model <- if (inherits(baseline_state$model, "nnetar")) baseline_state$model else result$model
  residuals <- if (inherits(model, "smooth")) residuals(model) else result$residuals
  switch(part,
    coefficients = coefficient_table(model),
    criteria = criteria_table(model, length(values)),
    residuals = list(residual = padded(residuals, length(values))),
    ljung_box = if (length(residuals)) ljung_box(result, residuals)
  )
}

# Applying a model gives no standard errors, so they are those that its fit kept.
coefficient_table <- function(model) {
  estimates <- model_coefficients(model)
  errors <- baseline_state$parameters[["standard_errors"]]
  if (is.null(errors)) {
    variances <- tryCatch(diag(as.matrix(vcov(model))), error = function(condition) NULL)
    errors <- sqrt(c(variances, none = NaN)[names(estimates)])
  }
  lambda <- if (!inherits(model, "bats")) baseline_state$parameters[["lambda"]]
  list(
    term = as.character(c(names(estimates), if (length(lambda)) "lambda")),
    estimate = as.numeric(c(estimates, lambda)),
    std_error = as.numeric(errors)[seq_len(length(estimates) + length(lambda))]
  )
}

model_coefficients <- function(model) {
  if (inherits(model, "bats")) {
    shape <- model$parameters$control
    layout <- if (!is.null(shape)) tbats_layout(shape)
    numbered <- c(gamma1 = "gamma1_", gamma2 = "gamma2_", ar = "ar", ma = "ma")
    kinds <- rep(names(layout), as.integer(layout))
    counted <- paste0(numbered[kinds], sequence(as.integer(layout)))
    setNames(as.numeric(model$parameters$vect), ifelse(kinds %in% names(numbered), counted, kinds))
  } else if (inherits(model, c("lagwalk", "rw_model"))) {
    if (model$par$includedrift) c(drift = model$par$drift)
  } else if (inherits(model, "ar")) {
    c(setNames(model$ar, sprintf("ar%d", seq_along(model$ar))), mean = model$x.mean)
  } else if (inherits(model, "HoltWinters")) {
    unlist(lapply(Filter(is.numeric, model[c("alpha", "beta", "gamma")]), unname))
  } else if (is.list(model) && all(c("alpha", "drift") %in% names(model))) {
    c(alpha = unname(model$alpha), drift = unname(model$drift))
  } else if (is.list(model) && !inherits(model, "nnetar")) {
    coef(model)
  }
}

criteria_table <- function(model, n) {
  statistics <- baseline_state$parameters[["statistics"]]
  if (inherits(model, "smooth")) {
    statistics <- c(n, sigma(model)^2, logLik(model), AIC(model), greybox::AICc(model), BIC(model))
  } else if (is.null(statistics)) {
    statistics <- fit_statistics(if (is.list(model)) model, n)
  }
  as.list(setNames(statistics, statistic_names()))
}

# The releases of forecast differ in the degrees of freedom, so its own test is asked. Older ones
# give none for some models, and those get the newer ones' rule.
ljung_box <- function(result, residuals) {
  test <- NULL
  if (!inherits(result$model, "smooth")) {
    printed <- utils::capture.output(
      test <- forecast::checkresiduals(result, test = "LB", plot = FALSE)
    )
  }
  if (inherits(test, "htest")) {
    lag <- as.numeric(sub(".*lags used: ", "", grep("lags used: ", printed, value = TRUE)))
  } else {
    cycles <- if (frequency(residuals) > 1) 2 * frequency(residuals) else 10
    lag <- max(3, min(cycles, round(length(residuals) / 5)))
    test <- Box.test(residuals, lag, "Ljung-Box")
  }
  list(statistic = test$statistic, lag = lag, df = test$parameter, p_value = test$p.value)
}

# The serialised model. If forecast() would not give its forecasts again, as for thetaf(), which
# has no model to give, it is the forecasts themselves, which forecast() also takes.
export_baseline <- function(..., h, labels, future_known, rescaling) {
  result <- forecast_baseline(..., h = h, labels = labels)
  model <- portable(if (is.null(baseline_state$model)) result$model else baseline_state$model)
  future <- baseline_state$newxreg
  ahead <- if (!is.null(future)) {
    setNames(list(future), if (inherits(model, "stlm")) "newxreg" else "xreg")
  }
  again <- tryCatch(
    if (is.object(model)) do.call(forecast::forecast, c(list(model, h = h), ahead))$mean,
    error = function(condition) NULL
  )
  # smooth simulates some of its point forecasts.
  same <- inherits(model, "smooth") || isTRUE(all.equal(as.numeric(again), as.numeric(result$mean)))
  exported <- if (same) model else portable(result)
  # The user's regressors follow any Fourier terms.
  if (!future_known && length(labels)) future[, ncol(future) + 1 - seq_along(labels)] <- NA
  exported$newxreg <- future
  if (any(rescaling != c(0, rep(1, length(rescaling) - 1)))) {
    exported$rescaling <- list(shift = rescaling[1], scale = rescaling[2], xreg = rescaling[-(1:2)])
  }
  serialize(exported, NULL, version = 2)
}

# Without the calls and functions that refer to this session.
portable <- function(model) {
  if (!is.list(model) || inherits(model, "smooth")) {
    return(model)
  }
  model$modelfunction <- NULL
  if (is.list(model[["model"]]) && is.object(model[["model"]])) model$model <- portable(model$model)
  if (inherits(model, c("ets", "bats", "Arima", "nnetar", "HoltWinters"))) {
    name <- if (inherits(model, "Arima")) "Arima" else setdiff(class(model), "fc_model")[1]
    model$call <- call(name, quote(y))
    if (name == "Arima") model$call$xreg <- model[["xreg"]]
  }
  model
}
