# The R side of these tests. Every expected value comes from stock forecast or stats.

observe <- function(code) {
  warnings <- character()
  value <- withCallingHandlers(
    tryCatch(code, error = function(condition) list(error = conditionMessage(condition))),
    warning = function(condition) {
      warnings <<- c(warnings, conditionMessage(condition))
      invokeRestart("muffleWarning")
    }
  )
  list(value = value, warnings = warnings)
}

without_calls <- function(fit) {
  fit$call <- fit$series <- NULL
  if (is.list(fit$model)) fit$model <- without_calls(fit$model)
  fit
}

# Runs a call such as "ets(Nile)" both ways, and lists the differences between the whole results.
both_engines <- function(code) {
  call <- str2lang(code)
  stock <- observe(eval(call, globalenv()))
  call <- as.call(c(fit_compiled, deparse(call[[1]]), as.list(call)[-1]))
  ours <- observe(eval(call, globalenv()))
  fit <- if (is.null(ours$value$error)) ours$value$fit else ours$value
  # Rounding in R's own likelihood leaves the standard errors with about five digits.
  differences <- c(
    all.equal(without_calls(stock$value), without_calls(fit), tolerance = 1e-4),
    if (is.null(fit$error)) all.equal(fitted(stock$value), fitted(fit), tolerance = 1e-6)
  )
  list(
    differences = setdiff(as.character(differences), "TRUE"), engine = ours$value$engine,
    reason = ours$value$reason, error = fit$error, warnings = ours$warnings,
    stock_warnings = stock$warnings
  )
}

# The same, with a kernel whose value is wrong at the start or at the optimum.
with_wrong_kernel <- function(code, kernel, where) {
  home <- environment(fit_compiled)
  right <- home[[kernel]]
  on.exit(home[[kernel]] <- right)
  home[[kernel]] <- function(...) {
    run <- right(...)
    function(...) {
      at_start <- any(vapply(list(...), identical, NA, 0L))
      out <- run(...)
      if (at_start == (where == "start")) out[1] <- out[1] + 0.01
      out
    }
  }
  both_engines(code)
}

# The same, with a kernel that does not find in R's function what it expects.
with_changed_internals <- function(code, kernel) {
  home <- environment(fit_compiled)
  right <- home[[kernel]]
  on.exit(home[[kernel]] <- right)
  home[[kernel]] <- function(frame, ...) right(emptyenv(), ...)
  both_engines(code)
}

# Makes this release of forecast an unknown one, whose Theta forecasts ours are `change` times.
# With no argument, undoes that.
pretend_release <- local({
  home <- environment(fit_compiled)
  real <- mget(c("checked_forecast", "compiled_smoothing"), home)
  function(change = NULL) {
    list2env(real, home)
    if (!is.null(change)) {
      home$checked_forecast <- function() c("1.0", "2.0")
      home$compiled_smoothing <- function(name) {
        right <- real$compiled_smoothing(name)
        function(...) within.list(right(...), mean <- mean * change)
      }
    }
    NULL
  }
})

# The same, with one kind of close call made so wide that stock R has to fit some candidates.
with_wide_limit <- function(code, limit) {
  home <- environment(fit_compiled)
  real <- mget(c("close_call_limits", "settle_candidate"), home)
  on.exit(list2env(real, home))
  wide <- replace(real$close_call_limits(), limit, if (limit == "visited") -1 else 100)
  home$close_call_limits <- function() wide
  by_stock <- 0
  home$settle_candidate <- function(...) {
    fit <- real$settle_candidate(...)
    by_stock <<- by_stock + is.null(fit$draft)
    fit
  }
  outcome <- both_engines(code)
  c(outcome, by_stock = by_stock)
}

stock_functions_are_untouched <- function() {
  own <- function(package, name) {
    identical(environment(get(name, asNamespace(package))), asNamespace(package))
  }
  names <- c("auto.arima", "myarima", "tbats", "fitSpecificTBATS", "ets", "etsmodel", "guer.cv")
  all(vapply(names, own, NA, package = "forecast")) && own("stats", "arima")
}

# Stops a fit at its optimiser, and returns what `inspect` makes of that call.
at_optimiser <- function(package, name, inspect, ...) {
  callCC(function(exit) {
    stand_in <- function(...) exit(inspect(parent.frame(), ...))
    copy <- get(name, asNamespace(package))
    environment(copy) <- list2env(list(optim = stand_in), parent = asNamespace(package))
    copy(...)
  })
}

# The kernel's value and Hessian beside R's, and how often the kernel asked R.
arima_objectives <- function(y, order, seasonal, period, columns, method, point) {
  xreg <- if (columns > 0) outer(seq_along(y), seq_len(columns), function(t, j) cos(t * j / 3))
  inspect <- function(frame, par, fn, method, hessian, control, trans = NULL) {
    par[seq_along(point)] <- point
    stock <- stock_objective(fn, trans)
    asked <- 0
    counted <- function(p) {
      asked <<- asked + 1
      stock(p)
    }
    out <- arima_kernel(frame, par, method, control, trans, counted)(0L, TRUE)
    list(
      ours = out[1], theirs = stock(par), asked = asked, hessian = tail(out, length(par)^2),
      stock_hessian = c(optimHess(par, stock, control = control))
    )
  }
  at_optimiser(
    "stats", "arima", inspect, y, order, list(order = seasonal, period = period), xreg,
    method = method
  )
}

tbats_objectives <- function(y, periods, harmonics, box_cox, trend, damped, p, q, points) {
  inspect <- function(frame, par, fn, method, ..., control) {
    run <- tbats_kernel(frame, list(...), par, control$parscale)
    list(
      ours = apply(points, 1, function(point) run(point, 0L)[1]),
      theirs = apply(points, 1, function(point) fn(point, ...))
    )
  }
  seasons <- if (length(periods)) list(seasonal.periods = periods, k.vector = harmonics)
  do.call(at_optimiser, c(
    list("forecast", if (length(periods)) "fitSpecificTBATS" else "fitSpecificBATS", inspect),
    list(y = y, use.box.cox = box_cox, use.beta = trend, use.damping = damped, init.box.cox = 0.5),
    list(ar.coefs = if (p > 0) numeric(p), ma.coefs = if (q > 0) numeric(q)), seasons
  ))
}

ets_objectives <- function(y, period, model, damped, criterion, points) {
  home <- environment(fit_compiled)
  right <- home$ets_kernel
  on.exit(home$ets_kernel <- right)
  result <- NULL
  home$ets_kernel <- function(frame, par, stock) {
    smoothing <- c("alpha", "beta", "gamma", "phi")
    free <- smoothing %in% names(par)
    moved <- lapply(asplit(points, 1), function(row) replace(par, smoothing[free], row[free]))
    result <<- list(
      ours = vapply(moved, function(point) right(frame, point, stock)(0L)[1], 0),
      theirs = vapply(moved, stock, 0)
    )
    use_stock("seen")
  }
  y <- ts(y, frequency = period)
  attempt_compiled(compiled_fitters$ets, y, model = model, damped = damped, opt.crit = criterion)
  result
}

# Each shortcut's answer is compared with that of the function that it replaces.
shortcut_agrees <- function(code) {
  call <- str2lang(code)
  quick <- observe(eval(call, list2env(shortcuts(), parent = asNamespace("forecast"))))
  identical(quick, observe(eval(call, asNamespace("forecast"))))
}
