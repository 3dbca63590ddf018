# tbats() on the compiled objective. Its search for ARMA errors uses the compiled auto.arima().

compiled_tbats <- function() {
  search <- arima_search()
  # Guerrero's criterion takes the same means and deviations for each power that it tries.
  box_cox <- copy_functions("forecast", c("BoxCox.lambda", "guerrero", "guer.cv"), list(
    apply = function(...) recall("apply", list(...), apply(...))
  ))
  copies <- copy_functions(
    "forecast",
    c(
      "tbats", "filterTBATSSpecifics", "fitSpecificTBATS",
      "bats", "filterSpecifics", "fitSpecificBATS"
    ),
    list(
      optim = tbats_optim, lm = seed_regression, BoxCox.lambda = box_cox$BoxCox.lambda,
      # Only the orders are used, so a draft will do.
      auto.arima = search
    )
  )
  function(y, ..., use.parallel = length(y) > 1000) {
    if (use.parallel) use_stock("the kernels do not cover the option use.parallel")
    copies$tbats(y, ..., use.parallel = FALSE)
  }
}

seed_regression <- function(formula, ...) {
  data <- regression_data(formula)
  fit <- if (!is.null(data)) least_squares(data)
  if (is.null(fit)) stats::lm(formula, ...) else fit
}

# Stands in for optim() inside fitSpecificTBATS() and fitSpecificBATS().
tbats_optim <- function(par, fn, method, ..., control) {
  stock <- function(p) fn(p, ...)
  run <- or_stock(tbats_kernel(parent.frame(), list(...), par, control$parscale))
  start <- if (!is.null(run)) run(par, 0L)[1]
  # R gives up on a model with missing seed states or an impossible start, and says how.
  if (!isTRUE(is.finite(start))) {
    return(stats::optim(par, stock, method = method, control = control))
  }
  objective <- if (is.null(list(...)$seasonal.periods)) "BATS" else "TBATS"
  objective <- paste("the", objective, "likelihood")
  if (first_use(objective)) check_objective(objective, "start", start, stock(par))
  if (method == "Nelder-Mead") {
    out <- run(par, control$maxit)
    result <- list(par = out[-(1:3)], value = out[1], convergence = as.integer(out[2]))
  } else {
    # With alpha alone R uses BFGS, which takes few steps and would pass our rounding on.
    result <- stats::optim(par, stock, method = method, control = control)
  }
  value <- stock(result$par)
  check_objective(objective, "optimum", result$value, value)
  result$value <- value
  result
}

# A function(start, limit) that runs the kernel, or NULL if the seed states are not finite.
tbats_kernel <- function(frame, arguments, par, scale) {
  shape <- frame$param.vector$control
  shared <- arguments$opt.env
  harmonics <- as.integer(shared$k.vector)
  seeds <- if (shape$use.box.cox) shared$x.nought.untransformed else arguments$x.nought
  bounds <- if (shape$use.box.cox) c(arguments$bc.lower, arguments$bc.upper) else c(0, 1)
  if (bounds[1] < 0 || bounds[2] > 2) use_stock("the kernel covers Box-Cox powers from 0 to 2")

  # Each season has a state for each harmonic, and then the conjugates of these.
  season_of <- rep.int(seq_along(harmonics), harmonics)
  trend <- seq_len(1 + shape$use.beta)
  direct <- length(trend) + seq_along(season_of) + (cumsum(harmonics) - harmonics)[season_of]
  conjugate <- direct + harmonics[season_of]
  flags <- c(shape$use.box.cox, shape$use.beta, shape$use.damping)
  known <- is.double(par) && is.double(shared$y) && length(scale) == length(par) &&
    length(harmonics) == length(arguments$seasonal.periods) &&
    length(par) == 1 + sum(flags) + 2 * length(harmonics) + shape$p + shape$q &&
    length(seeds) == length(trend) + 2 * sum(harmonics) + shape$p + shape$q
  if (!known) use_stock("the kernel does not cover this TBATS model")
  if (!all(is.finite(seeds))) {
    return(NULL)
  }
  seeds <- as.double(seeds[c(trend, direct, conjugate)])
  form <- as.integer(c(flags, shape$p, shape$q, length(harmonics)))
  bounds <- c(bounds, if (length(harmonics)) Inf else 1e20)
  cosines <- shared$F[cbind(direct, direct)]
  sines <- shared$F[cbind(direct, conjugate)]
  function(start, limit) {
    .Call(
      compiled_state$tbats, start, limit, as.double(scale), shared$y, seeds, form, bounds,
      season_of - 1L, cosines, sines
    )
  }
}
