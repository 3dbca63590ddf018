# auto.arima() on the compiled objectives of stats::arima().
#
# The search compares its candidates by their criterion, roots and standard errors. So they are
# drafts, without the state-space form and its residuals, and only the winner is completed.

compiled_auto_arima <- function() {
  search <- arima_search()
  # arima() again, given the draft's optimisations. Only its last state-space form is kept.
  replay <- copy_functions("forecast", "myarima", with_arima(copy_arima(list(
    optim = function(...) {
      result <- compiled_state$steps[[1]]$result
      compiled_state$steps[[1]] <- NULL
      result
    },
    makeARIMA = function(...) if (!length(compiled_state$steps)) stats::makeARIMA(...)
  ))))
  function(y, ...) {
    fit <- search(y, ...)
    if (!is.null(fit$draft)) {
      compiled_state$steps <- fit$draft$steps
      complete <- do.call(replay$myarima, fit$draft$arguments)
      if (!identical(complete$coef, fit$coef)) use_stock("the chosen ARIMA could not be completed")
      parts <- c("sigma2", "residuals", "model")
      fit[parts] <- complete[parts]
      fit$draft <- NULL
    }
    fit$fitted <- stats::fitted(fit)
    fit
  }
}

# auto.arima() with a draft for its result, which holds the arguments and optimisations behind it.
arima_search <- function() {
  arima <- with_arima(copy_arima(list(optim = arima_optim, makeARIMA = draft_state_space)))
  drafts <- copy_functions("forecast", "myarima", arima)
  candidate <- function(...) {
    compiled_state$steps <- list()
    fit <- drafts$myarima(...)
    fit$draft <- list(arguments = list(...), steps = compiled_state$steps)
    settle_candidate(fit, list(...))
  }
  search <- copy_functions(
    "forecast", c("auto.arima", "search.arima", "ndiffs", "nsdiffs", "seas.heuristic", "mstl"),
    c(arima, myarima = candidate, newmodel = is_new_order, fitted.Arima = function(object) NULL)
  )
  supported <- setdiff(names(formals(search$auto.arima)), c("parallel", "x", "..."))
  function(y, ...) {
    unsupported <- setdiff(...names(), supported)
    if (length(unsupported)) use_stock("the kernels do not cover the option ", unsupported[1])
    compiled_state$leaders <- list()
    fit <- search$auto.arima(y, ...)
    # Losers are checked only as close calls: R's likelihood costs more than our whole fit.
    for (step in fit$draft$steps) step$check()
    fit
  }
}

# forecast asks for `stats::arima`, so the operator is what has to be replaced.
with_arima <- function(arima) {
  force(arima)
  list(`::` = function(package, name) {
    name <- as.character(substitute(name))
    if (name == "arima") arima else getExportedValue(as.character(substitute(package)), name)
  })
}

is_new_order <- function(p, d, q, P, D, Q, constant, results) {
  same <- t(results[, 1:7]) == c(p, d, q, P, D, Q, constant)
  !any(.colSums(same, 7, nrow(results)) == 7, na.rm = TRUE)
}

# The candidates of a search share their starting regression, so it is computed once.
copy_arima <- function(replacements) {
  regression <- list(
    svd = function(...) recall("svd", list(...), svd(...)),
    lm = function(formula, ...) {
      data <- regression_data(formula)
      fit <- if (!is.null(data)) recall("lm", data, starting_regression(data))
      if (is.null(fit)) stats::lm(formula, na.action = stats::na.omit) else fit
    },
    summary = function(object, ...) if (is.object(object)) summary(object, ...) else object$summary,
    apply = function(X, MARGIN, FUN, ...) {
      complete <- identical(FUN, anyNA) && !anyNA(X)
      if (complete) logical(dim(X)[MARGIN]) else apply(X, MARGIN, FUN, ...)
    },
    diff = function(...) recall("diff", list(...), diff(...))
  )
  copy_functions("stats", "arima", c(regression, replacements))$arima
}

# The coefficients and their standard errors. A fit that is nearly exact is left to R, which warns.
starting_regression <- function(data) {
  fit <- least_squares(data)
  squares <- sum(fit$residuals^2)
  if (squares <= 1e-20 * sum(as.numeric(data$y)^2)) {
    return(NULL)
  }
  variance <- squares / (length(fit$residuals) - fit$rank)
  errors <- sqrt(diag(chol2inv(fit$qr, fit$rank)) * variance)
  table <- cbind(fit$coefficients, errors, deparse.level = 0)
  list(coefficients = fit$coefficients, rank = fit$rank, summary = list(coefficients = table))
}

# Only the polynomials, and the means to build the rest. R refuses lags above 350 here.
draft_state_space <- function(phi, theta, ...) {
  size <- max(length(phi), length(theta) + 1)
  if (length(phi) + length(theta) == 0 || size > 350) {
    return(stats::makeARIMA(phi, theta, ...))
  }
  caller <- parent.frame()
  caller$arimaSS <- function(y, mod) list(1, numeric(length(y)))
  # R's objective fills in the coefficients itself, and zeros are quickest to build from.
  build <- function() stats::makeARIMA(numeric(), numeric(size - 1), ...)
  list(phi = phi, theta = theta, build = build)
}

# Stands in for optim() inside arima(), whose variables describe the model.
arima_optim <- function(par, fn, method, hessian, control, trans = NULL) {
  frame <- environment(fn)
  stock <- stock_objective(fn, trans)
  asked_r <- FALSE
  ask_r <- function(p) {
    asked_r <<- TRUE
    stock(p)
  }
  run <- or_stock(arima_kernel(frame, par, method, control, trans, ask_r))
  is_fragile <- function(...) FALSE
  if (hessian_is_noise(frame, control$parscale)) {
    result <- stats::optim(par, stock, method = method, hessian = hessian, control = control)
  } else {
    out <- run(if (is.null(control$maxit)) 100L else control$maxit, hessian)
    if (out[2] < 0) stop("non-finite finite-difference value")
    count <- length(par)
    result <- list(par = out[3 + seq_len(count)], value = out[1], convergence = as.integer(out[2]))
    if (hessian) result$hessian <- matrix(out[-seq_len(5 + 3 * count)], count)
    if (frame$arma[3] > 0) {
      records <- matrix(out[3 + count + seq_len(2 * count + 2)], ncol = 2)
      is_fragile <- fragility_test(records, function(p) run(0L, start = p)[1], stock)
    }
  }
  check <- function() {
    objective <- if (is.null(trans)) "the ARIMA sum of squares" else "the ARIMA likelihood"
    if (first_use(objective)) check_objective(objective, "start", run(0L)[1], stock(par))
    check_objective(objective, "optimum", result$value, stock(result$par))
  }
  step <- list(result = result, check = check, asked_r = asked_r, is_fragile = is_fragile)
  compiled_state$steps <- c(compiled_state$steps, list(step))
  result
}

# R moves a regression coefficient by 0.001 for its Hessian, whatever the units. On huge values the
# last bits then decide whether the search rejects a model, and only R's own code has the same bits.
hessian_is_noise <- function(frame, scale) {
  frame$ncxreg > 0 && isTRUE(max(scale) * length(frame$x) > 1e9 || max(abs(frame$x)) > 1e10)
}

# R's objective as it is now, for arima() goes on to change the variables that it reads.
stock_objective <- function(fn, trans) {
  frame <- environment(fn)
  changing <- list(x = frame$x, coef = frame$coef, ncond = frame$ncond, mod = frame$mod)
  now <- environment(fn) <- list2env(changing, parent = frame)
  if (is.null(trans)) {
    return(fn)
  }
  function(p) {
    if (!is.null(now$mod$build)) now$mod <- now$mod$build()
    fn(p, trans)
  }
}

arima_kernel <- function(frame, par, method, control, trans, stock) {
  arma <- frame$arma
  y <- frame$x
  regressors <- if (frame$ncxreg > 0) frame$xreg else numeric()
  scale <- as.double(control$parscale)
  count <- length(par)
  known <- method == "BFGS" && !isFALSE(trans) && is.integer(arma) && length(arma) == 7 &&
    is.double(par) && is.double(y) && is.double(regressors) && is.double(frame$Delta) &&
    count == sum(arma[1:4], frame$ncxreg) && length(regressors) == length(y) * frame$ncxreg &&
    length(frame$Delta) == arma[6] + arma[7] * arma[5] && length(y) > length(frame$Delta) &&
    (arma[5] > 0 || arma[3] + arma[4] == 0)
  if (!known) use_stock("the kernel does not cover this ARIMA model")
  if (anyNA(y) || anyNA(regressors)) use_stock("the regressors or the series have missing values")
  form <- c(arma, as.integer(frame$ncond), !is.null(trans))
  function(limit, hessian = FALSE, start = par) {
    # Collinear regressors leave the scales short, and optim() refuses that model.
    if (length(scale) != count || !all(is.finite(par / scale))) stop("no valid starting values")
    .Call(
      compiled_state$arima, start, limit, scale, y, regressors, c(form, hessian), frame$Delta,
      frame$kappa, stock, frame
    )
  }
}
