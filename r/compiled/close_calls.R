# Decisions of auto.arima()'s search that rounding could turn, which stock R therefore makes.
#
# The kernel's likelihood is exact, and R's is not always. R finds the state's starting covariance
# by the method of Gardner, Harvey and Phillips (1980), which can lose all its digits if a seasonal
# autoregression meets a plain one whose last coefficient is near zero. If the optimiser passes such
# a point, R often fails on the candidate and leaves it out. Only R's own code fails the same way.

# Chosen on 2,239 candidates of 111 monthly series of M1, each also fitted by stock R.
close_call_limits <- function() {
  list(
    # Where the optimiser moved: R rejected no good candidate at an error under 2e-8.
    visited = 1e-9,
    # Errors make R reject candidates, and it accepted none that is rejected here for its roots.
    visited_by_rejected = 1e-7,
    # Where it only tried a step, an error has to be large enough to make that step look good.
    tried = 1e-3,
    # No candidate that both accepted had criteria more than 0.0012 apart.
    tie = 2e-3,
    # So one that trails the best by this much is taken to lose in R too.
    contention = 0.25,
    # Around R's limit of 1.01 for the roots, and around a singular Hessian with a unit diagonal.
    root = 5e-4, curvature = 1e-4
  )
}

# The draft of a candidate, or stock R's fit of it. `arguments` are those of myarima().
settle_candidate <- function(fit, arguments) {
  limits <- close_call_limits()
  terms <- do.call(search_terms, arguments)
  # The search first compares approximate criteria, and then starts again on exact ones.
  stage <- if (terms$approximation) "approximate" else "exact"
  leader <- compiled_state$leaders[[stage]]
  best <- if (is.null(leader)) Inf else leader$ic
  by_stock <- function(arguments) do.call(asNamespace("forecast")$myarima, arguments)
  tied <- isTRUE(abs(fit$ic - best) < limits$tie)
  # A candidate that the search rejects keeps its criterion under that criterion's name.
  contends <- isTRUE(fit[[terms$ic]] < best + limits$contention)
  if (tied || contends && is_close_call(fit, limits)) fit <- by_stock(arguments)
  if (tied && (fit$ic < best) != (fit$ic < by_stock(leader$arguments)$ic)) {
    use_stock("two ARIMA models are too close to call")
  }
  if (fit$ic < best) compiled_state$leaders[[stage]] <- list(ic = fit$ic, arguments = arguments)
  fit
}

search_terms <- function(x, order, seasonal, constant, ic, trace, approximation, ...) {
  list(ic = ic, approximation = approximation)
}

is_close_call <- function(fit, limits) {
  steps <- fit$draft$steps
  if (!length(steps)) {
    return(FALSE)
  }
  last <- steps[[length(steps)]]
  # A negative variance means that BFGS stalled short of a minimum, and rounding decides where.
  if (isTRUE(any(diag(fit$var.coef) < 0))) {
    return(TRUE)
  }
  root <- min(Inf, Mod(polyroot(c(1, -fit$model$phi))), Mod(polyroot(c(1, fit$model$theta))))
  if (root < 1.01 - limits$root) {
    return(last$is_fragile(limits$visited_by_rejected, limits$tried))
  }
  root < 1.01 + limits$root || last$result$convergence != 0 || last$asked_r ||
    is_flat(last$result$hessian, limits$curvature) || last$is_fragile(limits$visited, limits$tried)
}

# Whether rounding could change the sign of a variance, for which the search rejects a model.
is_flat <- function(hessian, limit) {
  sizes <- sqrt(abs(diag(hessian)))
  scaled <- hessian / outer(sizes, sizes)
  !all(is.finite(scaled)) || min(abs(eigen(scaled, TRUE, only.values = TRUE)$values)) < limit
}

# A function that tells whether R's objective is off at the points that the kernel singled out.
# `records` has a column for the points tried and one for those visited; see the kernel's _watch().
fragility_test <- function(records, ours, theirs) {
  function(visited, tried) {
    differs <- function(point, limit) {
      !isTRUE(suppressWarnings(abs(ours(point) - theirs(point))) <= limit)
    }
    records[1, 2] > 0 && differs(records[-1, 2], visited) ||
      records[1, 1] > records[1, 2] && differs(records[-1, 1], tried)
  }
}
