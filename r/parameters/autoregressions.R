# The parameters of ARIMA, AR and NNAR models and of random walks; see kept.R.

# The form is R's `arma` (p, q, P, Q, period, d, D), and flags for a mean and for a drift.
learned_arima <- function(model, y) {
  # A model without errors, as of a straight line, would claim certainty whatever came later.
  later <- model$residuals[-seq_len(length(y) %/% 2)]
  if (isTRUE(all(abs(later) <= 1e-12 * max(abs(y))))) {
    return(NULL)
  }
  errors <- rep(NaN, length(model$coef))
  variances <- if (length(model$var.coef)) diag(model$var.coef)
  errors[model$mask] <- ifelse(variances >= 0, sqrt(abs(variances)), NaN)
  list(
    form = c(model$arma, c("intercept", "drift") %in% names(model$coef)),
    coefficients = model$coef, standard_errors = errors
  )
}

# What Arima(y, model = fit) does, without the fit's own series and regressors.
apply_arima <- function(y, ..., xreg = NULL, lambda = NULL, biasadj = FALSE) {
  # The limits on the orders are R's own 350 lags, and far more differences than any model takes.
  form <- kept_counts("form", 9, c(rep(350, 4), ceiling(frequency(y)), 10, 10, 1, 1))
  lags <- form[c(1, 2, 6)] + form[c(3, 4, 7)] * form[5]
  if (max(lags[1:2]) > 350 || lags[3] >= length(y)) refuse_parameters("form")
  if (form[9]) xreg <- cbind(drift = seq_along(y), xreg)
  count <- sum(form[1:4], form[8], if (!is.null(xreg)) ncol(xreg))
  model <- forecast::Arima(y,
    order = form[c(1, 6, 2)], seasonal = list(order = form[c(3, 7, 4)], period = form[5]),
    xreg = xreg, include.mean = form[8] == 1, lambda = with_biasadj(lambda, biasadj),
    fixed = kept("coefficients", count), method = "ML"
  )
  model$call$xreg <- xreg
  model$sigma2 <- kept_statistics()$sigma2
  model$var.coef <- matrix(0, count, count)
  model
}

learned_ar <- function(model, y) list(coefficients = c(model$x.mean, model$ar))

apply_ar <- function(y, ...) {
  values <- kept("coefficients", seq_along(y))
  ar <- values[-1]
  residuals <- stats::filter(y - values[1], c(1, -ar), sides = 1)
  structure(class = "ar", list(
    order = length(ar), ar = ar, x.mean = values[1], var.pred = kept_statistics()$sigma2,
    resid = residuals, n.used = length(y), method = "Yule-Walker", frequency = frequency(y)
  ))
}

# The scaling is the centres and then the scales, of the series and of each regressor.
learned_nnetar <- function(model, y) {
  list(
    form = c(model$p, model$P, model$size, length(model$model)),
    weights = unlist(lapply(model$model, `[[`, "wts")),
    scaling = c(
      model$scalex$center, model$scalexreg$center, model$scalex$scale, model$scalexreg$scale
    )
  )
}

apply_nnetar <- function(y, ..., xreg = NULL, lambda = NULL, MaxNWts) {
  weights <- kept("weights")
  form <- kept_counts("form", 4, c(length(y), length(y), length(weights), length(weights)))
  each <- length(weights) / form[4]
  if (!isTRUE(each %% 1 == 0 && each > as.numeric(form[3]) * max(form[1:2]))) {
    refuse_parameters("weights")
  }
  inputs <- 1 + if (is.null(xreg)) 0 else ncol(xreg)
  scaling <- kept("scaling", c(0, 2 * inputs))
  scaled <- function(columns) {
    if (length(scaling) && length(columns)) {
      list(center = scaling[columns], scale = scaling[inputs + columns])
    }
  }
  y <- with_whole_period(y)
  networks <- split(weights, rep(seq_len(form[4]), each = each))
  model <- structure(class = "nnetar", list(
    x = y, p = form[1], P = form[2], size = form[3], lambda = lambda, xreg = xreg,
    scalex = scaled(1), scalexreg = scaled(seq_len(inputs)[-1]),
    model = lapply(networks, function(wts) list(wts = wts)), nnetargs = list(MaxNWts = MaxNWts)
  ))
  # The fit drew its starting weights before it simulated its intervals.
  if (at_first_origin(y)) runif(length(weights))
  forecast::nnetar(y, model = model, xreg = xreg)
}

learned_walk <- function(result, y) {
  par <- result$model$par
  if (par$includedrift) list(coefficients = par$drift, standard_errors = par$drift.se) else list()
}

apply_walk <- function(y, ..., fitter, h, level, drift = FALSE, lambda = NULL, biasadj = FALSE) {
  walk <- getExportedValue("forecast", fitter)
  result <- walk(y, h = h, level = level, lambda = lambda, biasadj = biasadj)
  if (!drift) {
    return(result)
  }
  model <- result$model
  slope <- kept("coefficients", 1)
  error <- kept("standard_errors", 1, finite = FALSE)
  model$par[c("includedrift", "drift", "drift.se")] <- list(TRUE, slope, error)
  model$residuals <- model$residuals - slope
  model$fitted <- if (is.null(lambda)) {
    model$fitted + slope
  } else {
    transformed <- forecast::BoxCox(y, lambda) - model$residuals
    forecast::InvBoxCox(transformed, lambda, biasadj, var(model$residuals, na.rm = TRUE))
  }
  model$method <- "Random walk with drift"
  forecast::forecast(model, h = h, level = level, lambda = model$lambda, biasadj = biasadj)
}
