# Quicker ways to the same values, for general functions that a search calls for every candidate.
# Each covers the plain case, and leaves any other to R.

shortcuts <- function() {
  list(
    match.arg = quick_choice, head = quick_head, tail = quick_tail, na.omit = quick_omit,
    is.constant = quick_is_constant, Ops.ts = quick_series_arithmetic
  )
}

quick_choice <- function(arg, choices, ...) {
  if (missing(choices)) {
    choices <- eval(formals(sys.function(sys.parent()))[[substitute(arg)]], parent.frame())
  }
  plain <- !...length() && is.character(arg)
  if (plain && (identical(arg, choices) || length(arg) == 1 && arg %in% choices)) {
    return(arg[1])
  }
  match.arg(arg, choices, ...)
}

quick_head <- function(x, ...) {
  if (is.vector(x) && length(x) && identical(c(...), 1)) x[1] else utils::head(x, ...)
}

quick_tail <- function(x, ...) {
  if (is.vector(x) && length(x) && identical(c(...), 1)) x[length(x)] else utils::tail(x, ...)
}

quick_omit <- function(object, ...) {
  if (anyNA(object)) stats::na.omit(object, ...) else object
}

# forecast's own limit for the mean deviation is 1.5e-8, in relative or absolute terms.
quick_is_constant <- function(x) {
  values <- as.numeric(x)
  varies <- sum(abs(values - values[1])) > 1e-6 * (length(values) + sum(abs(values)))
  if (!is.na(varies) && varies) FALSE else forecast::is.constant(x)
}

# R aligns two series by binding them into a matrix, even if their times are the same.
quick_series_arithmetic <- function(e1, e2) {
  aligned <- missing(e2) || !all(nzchar(.Method)) ||
    length(attributes(e1)) == 2 && identical(attributes(e1), attributes(e2))
  if (aligned) NextMethod() else get(.Generic, baseenv())(e1, e2)
}

# The data of `response ~ regressors - 1`, if they are finite and the formula has that form.
regression_data <- function(formula) {
  terms <- formula[[3]]
  if (!identical(terms, call("-", terms[[min(2, length(terms))]], 1))) {
    use_stock("the regression ", deparse1(formula), " is not expected")
  }
  data <- eval(call("list", y = formula[[2]], x = terms[[2]]), environment(formula))
  if (is.finite(sum(data$y, data$x))) data
}

# lm() by the routine under it, with no model frame. NULL unless the regressors have full rank.
least_squares <- function(data) {
  x <- as.matrix(data$x)
  fit <- stats::.lm.fit(x, as.numeric(data$y))
  if (fit$rank == ncol(x)) fit
}
