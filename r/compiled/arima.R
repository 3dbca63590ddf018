# auto.arima() on the compiled objectives of stats::arima().
#
# The search compares its candidates by their criterion, roots and standard errors. So they are
# drafts, without the state-space form and its residuals, and only the winner is completed.

compiled_auto_arima <- function() {
  search <- arima_search()
  function(y, ...) {
    fit <- search$drafted(y, ...)
    if (is.null(fit$complete)) {
      return(fit)
    }
    parts <- c("sigma2", "residuals", "model")
    fit[parts] <- fit$complete()[parts]
    fit$complete <- NULL
    # fitted() would return the draft's values if it found them.
    fit$fitted <- stats::fitted(`$<-`(fit, "fitted", NULL))
    fit
  }
}

# `drafted` is auto.arima() with a draft for its result. The draft's `complete()` fits it in full.
arima_search <- function() {
  recall <- recent_values(12)
  full <- copy_functions("forecast", "myarima", with_arima(copy_arima(recall, draft = FALSE)))
  drafts <- copy_functions("forecast", "myarima", with_arima(copy_arima(recall, draft = TRUE)))
  candidate <- function(...) {
    fit <- drafts$myarima(...)
    arguments <- list(...)
    if (!is.null(fit$arma)) fit$complete <- function() do.call(full$myarima, arguments)
    fit
  }
  search <- copy_functions(
    "forecast", c("auto.arima", "search.arima"),
    list(`::` = full$`::`, myarima = candidate, newmodel = is_new_order)
  )
  supported <- setdiff(names(formals(search$auto.arima)), c("parallel", "x", "..."))
  drafted <- function(y, ...) {
    unsupported <- setdiff(...names(), supported)
    if (length(unsupported)) use_stock("the kernels do not cover the option ", unsupported[1])
    search$auto.arima(y, ...)
  }
  list(drafted = drafted)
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

# The candidates of a search share their starting regression, so `recall` computes it once.
copy_arima <- function(recall, draft) {
  replacements <- list(
    optim = function(...) arima_optim(..., draft = draft),
    svd = function(x) recall(list("svd", x), svd(x)),
    na.omit = function(object) if (anyNA(object)) stats::na.omit(object) else object,
    lm = function(formula, ...) {
      data <- mget(all.vars(formula), environment(formula))
      recall(list("lm", data), {
        fit <- stats::lm(formula, na.action = stats::na.omit)
        fit$summary <- once(summary(fit))
        fit
      })
    },
    summary = function(object) object$summary(),
    apply = function(X, MARGIN, FUN) {
      if (identical(FUN, anyNA) && !anyNA(X)) logical(dim(X)[MARGIN]) else apply(X, MARGIN, FUN)
    }
  )
  if (draft) replacements$makeARIMA <- draft_state_space
  copy_functions("stats", "arima", replacements)$arima
}

once <- function(value) function() value

# Only the polynomials, and the means to build the rest. R refuses lags above 350 here.
draft_state_space <- function(phi, theta, ...) {
  size <- max(length(phi), length(theta) + 1)
  if (length(phi) + length(theta) == 0 || size > 350) {
    return(stats::makeARIMA(phi, theta, ...))
  }
  caller <- parent.frame()
  caller$arimaSS <- function(y, mod) list(1, numeric(length(y)))
  list(phi = phi, theta = theta, build = function() stats::makeARIMA(phi, theta, ...))
}

# Stands in for optim() inside arima(), whose variables describe the model.
arima_optim <- function(par, fn, method, hessian, control, trans = NULL, draft) {
  frame <- environment(fn)
  exact <- !is.null(trans)
  stock <- if (!exact) fn else function(p) {
    if (!is.null(frame$mod$build)) frame$mod <- frame$mod$build()
    fn(p, trans)
  }
  run <- or_stock(arima_kernel(frame, par, method, control, trans, stock))
  objective <- if (exact) "the ARIMA likelihood" else "the ARIMA sum of squares"
  # R's likelihood of a seasonal draft would cost more than its whole optimisation.
  checked <- !exact || !draft || first_use("a draft")
  if (checked && first_use(objective)) check_objective(objective, "start", run(0L)[1], stock(par))

  out <- run(if (is.null(control$maxit)) 100L else control$maxit, hessian)
  if (out[2] < 0) stop("non-finite finite-difference value")
  count <- length(par)
  par[] <- out[3 + seq_len(count)]
  if (checked) check_objective(objective, "optimum", out[1], stock(par))
  result <- list(par = par, value = out[1], convergence = as.integer(out[2]))
  if (hessian) result$hessian <- `dim<-`(out[-seq_len(3 + count)], c(count, count))
  result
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
