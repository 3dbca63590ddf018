# The parameters of ets(), hw(), holt(), thetaf() and HoltWinters(); see kept.R.

ets_letters <- function() c("N", "A", "M")

# The form is the error, trend and season, and flags for damping and for the classical recursion,
# which forecast uses on very short series and for initial = "simple".
learned_ets <- function(model, y) {
  smoothing <- model$par[intersect(c("alpha", "beta", "gamma", "phi"), names(model$par))]
  parts <- match(model$components[1:3], ets_letters()) - 1
  list(
    form = c(parts, model$components[4] == "TRUE", is.null(model[["loglik"]])),
    coefficients = c(smoothing, model$initstate)
  )
}

apply_ets <- function(y, ..., lambda = NULL, biasadj = FALSE) {
  form <- kept_counts("form", 5, c(2, 2, 2, 1, 1))
  has <- c(alpha = TRUE, beta = form[2] > 0, gamma = form[3] > 0, phi = form[4] > 0)
  m <- frequency(y)
  seasons <- if (has[["gamma"]]) floor(m) else 0
  if (form[1] == 0 || has[["gamma"]] && (m < 2 || m > 24 && !form[5])) refuse_parameters("form")
  # ets() checks this only when it fits, and would give infinite intervals.
  if (any(form[1:3] == 2) && min(y) <= 0) stop("a multiplicative form needs values above zero")
  states <- c("l", if (has[["beta"]]) "b", sprintf("s%d", seq_len(seasons)))
  values <- kept("coefficients", sum(has) + length(states))
  smoothing <- setNames(values[seq_len(sum(has))], names(which(has)))
  if (form[5]) {
    return(classical_ets(y, as.list(smoothing), form, lambda, biasadj))
  }
  initial <- setNames(values[-seq_len(sum(has))], states)
  # The last seasonal state follows from the others, and R counts the rest from 0.
  free <- setNames(initial[seq_len(length(states) - has[["gamma"]])], NULL)
  names(free) <- c("l", if (has[["beta"]]) "b", sprintf("s%d", seq_len(max(seasons - 1, 0)) - 1L))
  parts <- ets_letters()[form[1:3] + 1]
  model <- structure(class = "ets", list(
    par = c(smoothing, free), initstate = initial, m = m,
    components = c(parts, has[["phi"]]),
    method = sprintf("ETS(%s,%s%s,%s)", parts[1], parts[2], strrep("d", form[4]), parts[3])
  ))
  model <- forecast::ets(y,
    model = model, use.initial.values = TRUE, lambda = lambda, biasadj = biasadj
  )
  if (at_first_origin(y)) model$sigma2 <- kept_statistics()$sigma2
  model
}

# Its initial states are those of the first cycles, so the smoothing parameters are all it needs.
classical_ets <- function(y, smoothing, form, lambda, biasadj) {
  given <- utils::modifyList(list(beta = FALSE, gamma = FALSE), smoothing)
  model <- asNamespace("forecast")$HoltWintersZZ(y,
    alpha = given$alpha, beta = given$beta, gamma = given$gamma, phi = given$phi,
    seasonal = if (form[3] == 2) "multiplicative" else "additive", exponential = form[2] == 2,
    lambda = lambda, biasadj = biasadj
  )
  model$method <- as.character(model)
  model
}

learned_smoothing <- function(result, y) learned_ets(result$model, y)

apply_smoothing <- function(y, ..., h, level) {
  forecast::forecast(apply_ets(y, ...), h = h, level = level)
}

# thetaf() returns neither its seasonal indices nor its first level, so they are recovered here.
learned_thetaf <- function(result, y) {
  alpha <- result$model$alpha
  values <- as.numeric(y)
  fitted <- as.numeric(result$fitted)
  plain <- theta_levels(values, alpha, fitted[1])[seq_along(values)]
  seasonal <- frequency(y) > 1 && max(abs(plain - fitted)) > 1e-9 * max(abs(values))
  indices <- if (seasonal) seasonal_figure(y, "multiplicative")
  # thetaf() gives up the seasons in that case, and its versions differ in how.
  if (seasonal && !isTRUE(all(abs(indices) >= 1e-4))) {
    return(NULL)
  }
  list(coefficients = c(alpha, result$model$drift, fitted[1] / c(indices, 1)[1]), indices = indices)
}

# The levels of simple exponential smoothing, from the first to the one after the last value.
theta_levels <- function(values, alpha, first) {
  c(first, stats::filter(alpha * values, 1 - alpha, "recursive", init = first))
}

# R cannot apply a Theta fit, so this is thetaf()'s formula (Hyndman and Billah, 2003) on a longer
# series, with the fit's seasonal indices, alpha, first level, drift and variance.
apply_thetaf <- function(y, ..., h, level) {
  coefficients <- setNames(kept("coefficients", 3), c("alpha", "drift", "l"))
  alpha <- coefficients[["alpha"]]
  n <- length(y)
  indices <- kept("indices", c(0, floor(frequency(y))))
  season <- rep_len(if (is.null(indices)) 1 else indices, n)
  # For a fractional period, thetaf() repeats one index more than there are seasons.
  ahead <- rep_len(season[max(n - ceiling(frequency(y)) + 1, 1):n], h)
  levels <- theta_levels(as.numeric(y) / season, alpha, coefficients[["l"]])
  steps <- seq_len(h) - 1
  mean <- ahead * (levels[n + 1] + coefficients[["drift"]] * (steps + (1 - (1 - alpha)^n) / alpha))
  sigma2 <- kept_statistics()$sigma2
  margin <- outer(sqrt(sigma2 * (steps * alpha^2 + 1)), qnorm(0.5 + level / 200))
  colnames(margin) <- paste0(level, "%")
  future <- function(x) ts(x, start = tsp(y)[2] + deltat(y), frequency = frequency(y))
  fitted <- levels[seq_len(n)] * season
  structure(class = "forecast", list(
    method = "Theta", model = c(as.list(coefficients), sigma2 = sigma2), level = level,
    mean = future(mean), lower = future(mean - margin), upper = future(mean + margin),
    x = y, fitted = replace(y, TRUE, fitted), residuals = y - fitted
  ))
}

# The `figure` of decompose(), which spends most of its time aligning series.
seasonal_figure <- function(y, type) {
  if (is.null(baseline_state$decompose)) {
    baseline_state$decompose <- copy_functions("stats", "decompose")$decompose
  }
  baseline_state$decompose(y, type)$figure
}

# HoltWinters() takes its initial states from the first two cycles.
learned_HoltWinters <- function(model, y) {
  list(coefficients = c(model$alpha, model$beta, model$gamma))
}

apply_HoltWinters <- function(y, ..., alpha, beta, gamma, seasonal) {
  values <- kept("coefficients", 3)
  # FALSE leaves a part out, and an alpha of exactly 0 is refused.
  HoltWinters(y,
    alpha = max(values[1], .Machine$double.xmin), beta = if (isFALSE(beta)) FALSE else values[2],
    gamma = if (isFALSE(gamma)) FALSE else values[3], seasonal = seasonal
  )
}
