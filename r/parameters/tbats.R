# The parameters of tbats(), which returns a BATS model if it finds no seasons; see kept.R.

# The form is flags for a trend and for damping, and the orders of the ARMA errors.
learned_tbats <- function(model, y) {
  shape <- model$parameters$control
  if (!is.null(shape)) {
    list(
      form = c(shape$use.beta, shape$use.damping, shape$p, shape$q), harmonics = model$k.vector,
      coefficients = model$parameters$vect, states = model$seed.states
    )
  }
}

# How many coefficients of each kind there are, in the order of R's vector of them.
tbats_layout <- function(shape) {
  seasons <- shape$length.gamma / 2
  c(
    lambda = shape$use.box.cox, alpha = 1, phi = shape$use.damping, beta = shape$use.beta,
    gamma1 = seasons, gamma2 = seasons, ar = shape$p, ma = shape$q
  )
}

apply_tbats <- function(y, ..., biasadj = FALSE) {
  # auto.arima(), which chooses the orders, goes up to 5.
  form <- kept_counts("form", 4, c(1, 1, 5, 5))
  periods <- if (inherits(y, "msts")) sort(attr(y, "msts")) else frequency(y)
  periods <- if (!is.null(kept("harmonics"))) periods[periods > 1]
  harmonics <- kept_counts("harmonics", length(periods), periods)
  if (any(harmonics == 0) || form[2] > form[1]) refuse_parameters("form")
  shape <- list(
    use.beta = form[1] == 1, use.box.cox = !is.null(kept("lambda")), use.damping = form[2] == 1,
    length.gamma = 2 * length(periods), p = form[3], q = form[4]
  )
  layout <- tbats_layout(shape)
  values <- kept("coefficients", sum(layout))
  part <- function(kind) if (layout[[kind]] > 0) values[rep(names(layout), layout) == kind]
  lags <- function(kind) if (layout[[kind]] > 0) if (length(periods)) t(part(kind)) else part(kind)
  statistics <- kept_statistics()
  model <- list(
    lambda = with_biasadj(part("lambda"), biasadj), alpha = part("alpha"), beta = part("beta"),
    damping.parameter = if (shape$use.beta) c(part("phi"), 1)[1],
    gamma.one.values = part("gamma1"), gamma.two.values = part("gamma2"), gamma.values = NULL,
    ar.coefficients = lags("ar"), ma.coefficients = lags("ma"), p = shape$p, q = shape$q,
    likelihood = -2 * statistics$loglik, AIC = statistics$aic,
    parameters = list(vect = values, control = shape),
    seed.states = matrix(kept("states", 1 + form[1] + 2 * sum(harmonics) + form[3] + form[4])),
    seasonal.periods = periods, k.vector = if (length(periods)) harmonics,
    method = if (length(periods)) "TBATS" else "BATS", series = "y"
  )
  class(model) <- c(if (length(periods)) "tbats", "bats")
  model <- forecast::tbats(y, model = model)
  if (inherits(model, "try-error")) stop(attr(model, "condition"))
  model
}
