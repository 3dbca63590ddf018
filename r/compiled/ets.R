# ets() on the compiled objective.

compiled_ets <- function() {
  forecast <- asNamespace("forecast")
  # forecast 9 wraps its Nelder-Mead in a function, and forecast 8 calls it by name.
  wrapped <- exists("etsNelderMead", forecast, mode = "function", inherits = FALSE)
  stock <- if (wrapped) forecast$etsNelderMead else function(...) {
    .Call("etsNelderMead", ..., PACKAGE = "forecast")
  }
  replacements <- list(
    etsNelderMead = function(...) ets_optim(parent.frame(), stock, ...),
    .Call = function(name, ..., PACKAGE) {
      if (name != "etsNelderMead") use_stock("ets() calls ", name, ", which is not expected")
      ets_optim(parent.frame(), stock, ...)
    }
  )
  copies <- copy_functions("forecast", c("ets", "etsmodel"), replacements)
  # Byte code goes straight to R's own .Call, so the copy has to be read from its source again.
  if (!wrapped) body(copies$etsmodel, copies) <- body(copies$etsmodel)
  copies$ets
}

# Stands in for forecast's Nelder-Mead inside etsmodel(), whose variables describe the model.
ets_optim <- function(frame, stock, par, target, abstol, reltol, alpha, beta, gamma, trace, limit) {
  # With no iterations, R's optimiser evaluates R's objective.
  stock_value <- function(p) stock(p, target, abstol, reltol, alpha, beta, gamma, FALSE, 0L)$value
  run <- or_stock(ets_kernel(frame, par, stock_value))
  start <- run(0L)[1]
  check_objective("the ETS objective", "start", start, stock_value(par))
  out <- run(limit)
  best <- out[-(1:3)]
  value <- stock_value(best)
  check_objective("the ETS objective", "optimum", out[1], value)
  list(value = value, par = best, fail = as.integer(out[2]), fncount = as.integer(out[3]))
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
