# auto.arima() on the compiled objectives of stats::arima().
#
# The search compares its candidates by their criterion, roots and standard errors. So they are
# drafts, without the state-space form and its residuals, and only the winner is completed.

compiled_auto_arima <- function() {
  search <- arima_search()
  function(y, ...) {
    fit <- search(y, ...)
    if (is.null(fit$complete)) {
      return(fit)
    }
    parts <- c("sigma2", "residuals", "model")
    fit[parts] <- fit$complete()[parts]
    fit$checks <- fit$complete <- NULL
    fit$fitted <- stats::fitted(fit)
    fit
  }
}

# auto.arima() with a draft for its result. The draft's `complete()` fits it in full.
arima_search <- function() {
  full <- copy_functions("forecast", "myarima", with_arima(copy_arima(draft = FALSE)))
  drafts <- copy_functions("forecast", "myarima", with_arima(copy_arima(draft = TRUE)))
  candidate <- function(...) {
    compiled_state$checks <- list()
    fit <- drafts$myarima(...)
    arguments <- list(...)
    fit$checks <- compiled_state$checks
    fit$complete <- function() do.call(full$myarima, arguments)
    fit
  }
  search <- copy_functions(
    "forecast", c("auto.arima", "search.arima"),
    list(
      `::` = full$`::`, myarima = candidate, newmodel = is_new_order,
      fitted.Arima = function(object) NULL
    )
  )
  supported <- setdiff(names(formals(search$auto.arima)), c("parallel", "x", "..."))
  function(y, ...) {
    unsupported <- setdiff(...names(), supported)
    if (length(unsupported)) use_stock("the kernels do not cover the option ", unsupported[1])
    fit <- search$auto.arima(y, ...)
    # Losers are not checked: R's likelihood costs more than our whole fit, and near a unit root,
    # where many of them end, its starting covariance is right to only a few digits.
    for (check in fit$checks) check()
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
copy_arima <- function(draft) {
  replacements <- list(
    optim = arima_optim,
    svd = function(...) recall("svd", list(...), svd(...)),
    lm = function(formula, ...) {
      data <- regression_data(formula)
      fit <- if (!is.null(data)) recall("lm", data, starting_regression(data))
      if (is.null(fit)) stats::lm(formula, na.action = stats::na.omit) else fit
    },
    summary = function(object, ...) if (is.object(object)) summary(object, ...) else object$summary,
    apply = function(X, MARGIN, FUN, ...) {
      if (identical(FUN, anyNA) && !anyNA(X)) logical(dim(X)[MARGIN]) else apply(X, MARGIN, FUN, ...)
    },
    diff = function(...) recall("diff", list(...), diff(...))
  )
  if (draft) replacements$makeARIMA <- draft_state_space
  copy_functions("stats", "arima", replacements)$arima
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
  exact <- !is.null(trans)
  stock <- stock_objective(fn, trans)
  run <- or_stock(arima_kernel(frame, par, method, control, trans, stock))
  objective <- if (exact) "the ARIMA likelihood" else "the ARIMA sum of squares"
  if (first_use(objective)) check_objective(objective, "start", run(0L)[1], stock(par))

  out <- run(if (is.null(control$maxit)) 100L else control$maxit, hessian)
  if (out[2] < 0) stop("non-finite finite-difference value")
  count <- length(par)
  par[] <- out[3 + seq_len(count)]
  check <- function() check_objective(objective, "optimum", out[1], stock(par))
  compiled_state$checks <- c(compiled_state$checks, check)
  result <- list(par = par, value = out[1], convergence = as.integer(out[2]))
  if (hessian) result$hessian <- `dim<-`(out[-seq_len(3 + count)], c(count, count))
  result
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
  function(limit, hessian = FALSE) {
    # Collinear regressors leave the scales short, and optim() refuses that model.
    if (length(scale) != count || !all(is.finite(par / scale))) stop("no valid starting values")
    .Call(
      compiled_state$arima, par, limit, scale, y, regressors, c(form, hessian), frame$Delta,
      frame$kappa, stock, frame
    )
  }
}
