# What a fit learned, as a named list of numeric vectors, and forecasts from it at a later origin.
#
# Each family of models has two functions. learned_<family>(result, y) gives the numbers, or NULL if
# the fit has nothing to apply. apply_<family>(y, ...) builds from them the model that R's own
# refitting takes, and returns what the fitting function would. The numbers may come from an edited
# file and go on to compiled code, so each is read by kept(), which checks its length.

family_of <- function(name) {
  switch(name,
    auto.arima = ,
    Arima = "arima",
    hw = ,
    holt = "smoothing",
    naive = ,
    snaive = ,
    rwf = "walk",
    name
  )
}

learn_parameters <- function(name, result, y) {
  model <- baseline_state$model <- if (inherits(result, "forecast")) result$model else result
  learned <- get(paste0("learned_", family_of(name)))(result, y)
  if (!is.null(learned)) {
    keep(statistics = fit_statistics(model, length(y)), lambda = model[["lambda"]])
    do.call(keep, learned)
  }
}

apply_parameters <- function(name, y, ...) {
  result <- get(paste0("apply_", family_of(name)))(y, ..., fitter = name)
  baseline_state$model <- if (inherits(result, "forecast")) result$model else result
  result
}

keep <- function(...) {
  given <- list(...)
  given <- given[lengths(given) > 0]
  baseline_state$parameters[names(given)] <- lapply(given, as.numeric)
}

# One of the given parameters, or NULL for one of length 0.
kept <- function(name, size = NULL, finite = TRUE) {
  value <- baseline_state$parameters[[name]]
  if (!is.null(size) && !any(length(value) == size) || finite && !all(is.finite(value))) {
    refuse_parameters(name)
  }
  if (length(value)) value
}

# As kept(), for counts from 0 to `most`.
kept_counts <- function(name, size, most) {
  value <- kept(name, size)
  if (any(value < 0 | value > most | value %% 1 != 0)) refuse_parameters(name)
  as.integer(value)
}

refuse_parameters <- function(name) stop("the numbers for '", name, "' do not fit the model")

# A value that a baseline derives from the series itself, and that has to stay as it was at the fit.
remembered <- function(name, size, value) {
  if (baseline_state$applying) {
    return(kept(name, size))
  }
  do.call(keep, setNames(list(value), name))
  value
}

statistic_names <- function() c("n", "sigma2", "loglik", "aic", "aicc", "bic")

# With NaN for those that the model lacks.
fit_statistics <- function(model, n) {
  first <- function(...) c(..., NaN)[[1]]
  variance <- first(
    model[["sigma2"]], model[["variance"]], model[["var.pred"]],
    # Theta's variance has this name in forecast 8.
    model[["sigma"]], if (inherits(model, "nnetar")) mean(model$residuals^2, na.rm = TRUE)
  )
  c(
    n, variance,
    first(model[["loglik"]], -0.5 * model[["likelihood"]]),
    first(if (!inherits(model, "ar")) model[["aic"]], model[["AIC"]]),
    first(model[["aicc"]]), first(model[["bic"]])
  )
}

kept_statistics <- function() {
  as.list(setNames(kept("statistics", 6, finite = FALSE), statistic_names()))
}

# Whether `y` ends where the fit's series did. R estimates the variance a little differently when it
# applies a model, and a saved model has to give the intervals that it gave before it was saved.
at_first_origin <- function(y) identical(kept_statistics()$n, as.numeric(length(y)))

with_biasadj <- function(lambda, biasadj) {
  if (!is.null(lambda)) structure(lambda, biasadj = biasadj)
}
