# ets() on the compiled objective.

compiled_ets <- function() {
  forecast <- asNamespace("forecast")
  # forecast 9 wraps its Nelder-Mead in a function, and forecast 8 calls it by name.
  wrapped <- exists("etsNelderMead", forecast, mode = "function", inherits = FALSE)
  stock <- if (wrapped) forecast$etsNelderMead else function(...) {
    .Call("etsNelderMead", ..., PACKAGE = "forecast")
  }
  start <- copy_functions("forecast", "initstate", list(
    decompose = copy_functions("stats", "decompose")$decompose
  ))
  models <- copy_functions("forecast", "etsmodel", list(
    # The starting states do not depend on a candidate's errors or damping.
    initstate = function(...) recall("initstate", list(...), start$initstate(...)),
    etsNelderMead = function(...) ets_optim(parent.frame(), stock, ...),
    .Call = function(name, ..., PACKAGE) {
      if (!identical(name, "etsNelderMead")) use_stock("ets() calls a routine that is not expected")
      ets_optim(parent.frame(), stock, ...)
    }
  ))
  # Byte code goes straight to R's own .Call, so the copy has to be read from its source again.
  if (!wrapped) body(models$etsmodel, models) <- body(models$etsmodel)
  candidate <- function(...) {
    compiled_state$ets_search <- parent.frame()
    # Calling this returns from the present function, however deep the call.
    compiled_state$drop_candidate <- once(return(list(aic = Inf, bic = Inf, aicc = Inf)))
    models$etsmodel(...)
  }
  copy_functions("forecast", "ets", list(etsmodel = candidate))$ets
}

# hw(), holt() or thetaf(), which each fit one model with ets().
compiled_smoothing <- function(name) {
  helpers <- intersect(c("ses", "theta_model"), names(asNamespace("forecast")))
  copy_functions("forecast", c(name, helpers), list(
    ets = compiled_ets(), decompose = copy_functions("stats", "decompose")$decompose
  ))[[name]]
}

# Stands in for forecast's Nelder-Mead inside etsmodel(), whose variables describe the model.
ets_optim <- function(frame, stock, par, target, abstol, reltol, alpha, beta, gamma, trace, limit) {
  # With no iterations, R's optimiser evaluates R's objective.
  stock_value <- function(p) stock(p, target, abstol, reltol, alpha, beta, gamma, FALSE, 0L)$value
  run <- or_stock(ets_kernel(frame, par, stock_value))
  if (first_use("ETS")) check_objective("the ETS objective", "start", run(0L)[1], stock_value(par))
  out <- run(limit)
  best <- out[-(1:3)]
  value <- stock_value(best)
  check_objective("the ETS objective", "optimum", out[1], value)
  # Building a model's states and residuals takes longer than fitting it.
  if (cannot_win(frame, value, length(par) + 1)) compiled_state$drop_candidate()
  list(value = value, par = best, fail = as.integer(out[2]), fncount = as.integer(out[3]))
}

# Whether a model's information criterion is clearly above the best of the search so far.
cannot_win <- function(frame, value, count) {
  search <- compiled_state$ets_search
  n <- length(frame$y)
  penalty <- count * switch(search$ic, aic = 2, aicc = 2 * n / (n - count - 1), bic = log(n))
  frame$opt.crit == "lik" && frame$m %% 1 == 0 && isTRUE(value + penalty > search$best.ic + 1e-3)
}

ets_kernel <- function(frame, par, stock) {
  if (frame$trendtype == "M") use_stock("the kernel does not cover multiplicative trends")
  if (frame$bounds != "both") use_stock("the kernel does not cover bounds = ", frame$bounds)
  if (!any(frame$opt.crit == c("lik", "mse"))) {
    use_stock("the kernel does not cover opt.crit = ", frame$opt.crit)
  }
  trend <- frame$trendtype == "A"
  period <- as.integer(frame$m)
  free <- as.integer(c("alpha", "beta", "gamma", "phi") %in% names(par))
  given <- as.double(c(
    frame$alpha, if (trend) frame$beta else 0, if (period > 1) frame$gamma else 0,
    if (frame$damped) frame$phi else 1
  ))
  known <- is.double(par) && length(par) == sum(free) + trend + period && length(given) == 4 &&
    (period > 1) == (frame$seasontype != "N") && min(length(frame$lower), length(frame$upper)) >= 4
  if (!known) use_stock("the kernel does not cover this ETS model")
  form <- c(
    period, trend, frame$errortype == "M", frame$seasontype == "M", frame$opt.crit == "lik"
  )
  function(limit) {
    .Call(
      compiled_state$ets, par, limit, as.double(frame$y), form, free, given,
      as.double(frame$lower), as.double(frame$upper), stock, frame
    )
  }
}
