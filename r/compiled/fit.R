# Fits by forecast's own functions, with compiled objectives under them.
#
# The functions are copied at run time into environments in which a few names, such as `optim`, are
# ours. The packages themselves stay as they are.

# For each of forecast's functions: its compiled version, or the reason why there is none.
compiled_fitters <- new.env()
# The kernels' entry points, and what the current fit has checked and computed so far.
compiled_state <- new.env()

compiled_functions <- function() c("auto.arima", "ets", "holt", "hw", "tbats", "thetaf")

# Returns forecast::<name>(y, ...), which engine made it, and for stock R the reason.
fit_compiled <- function(name, y, ...) {
  fitter <- get0(name, compiled_fitters, inherits = FALSE, ifnotfound = "no kernel is installed")
  outcome <- if (is.function(fitter)) attempt_compiled(fitter, y, ...) else fitter
  if (!is.character(outcome)) {
    for (condition in outcome$warnings) warning(condition)
    return(list(fit = outcome$fit, engine = "compiled", reason = ""))
  }
  list(fit = getExportedValue("forecast", name)(y, ...), engine = "stock", reason = outcome)
}

# The fit and its warnings, or a reason. Warnings are held back, as stock R would repeat them.
attempt_compiled <- function(fitter, y, ...) {
  if (anyNA(y)) {
    return("the series has missing values")
  }
  compiled_state$started <- character()
  compiled_state$recent <- new.env()
  # Byte-compiling this folder would cost each worker two seconds, and gain a fit under a tenth.
  level <- compiler::enableJIT(0)
  on.exit(compiler::enableJIT(level))
  warnings <- list()
  tryCatch(
    {
      fit <- withCallingHandlers(fitter(y, ...), warning = function(condition) {
        warnings[[length(warnings) + 1]] <<- condition
        tryInvokeRestart("muffleWarning")
      })
      list(fit = fit, warnings = warnings)
    },
    use_stock = conditionMessage,
    error = function(condition) paste("the compiled fit failed:", conditionMessage(condition))
  )
}

# Abandons the compiled fit. This is no error, because forecast's searches catch those and go on.
use_stock <- function(...) {
  signalCondition(structure(list(message = paste0(...)), class = c("use_stock", "condition")))
}

# Evaluates our own code inside one of those searches, where an error must not pass for a bad model.
or_stock <- function(code) {
  withCallingHandlers(code, error = function(condition) {
    use_stock("R's internals are not as expected: ", conditionMessage(condition))
  })
}

check_objective <- function(objective, where, ours, theirs) {
  agree <- if (is.finite(ours) && is.finite(theirs)) {
    abs(ours - theirs) <= 1e-7 * max(1, abs(theirs))
  } else {
    !is.finite(ours) && !is.finite(theirs)
  }
  if (!agree) {
    use_stock(sprintf("%s is %.10g at the %s, but %.10g in R", objective, ours, where, theirs))
  }
}

# TRUE the first time that a fit meets an objective.
first_use <- function(objective) {
  first <- !any(compiled_state$started == objective)
  if (first) compiled_state$started <- c(compiled_state$started, objective)
  first
}

enable_compiled <- function(name, entries) {
  list2env(entries, compiled_state)
  compiled_fitters[[name]] <- switch(name,
    auto.arima = compiled_auto_arima(),
    ets = compiled_ets(),
    tbats = compiled_tbats(),
    compiled_smoothing(name)
  )
  NULL
}

disable_compiled <- function(name, reason) {
  compiled_fitters[[name]] <- reason
  NULL
}

# An environment with copies of a package's functions, which find `replacements` and each other.
copy_functions <- function(package, names, replacements = list()) {
  copies <- list2env(c(shortcuts(), replacements), parent = asNamespace(package))
  for (name in names) {
    copy <- get(name, asNamespace(package), inherits = FALSE)
    environment(copy) <- copies
    copies[[name]] <- copy
  }
  copies
}

# A function that evaluates `value` when it is first called.
once <- function(value) function() value

# Evaluates `value` only if this fit has not lately done so for the same `kind` and `key`.
recall <- function(kind, key, value) {
  recent <- compiled_state$recent[[kind]]
  for (entry in recent) {
    if (identical(entry$key, key)) {
      return(entry$value)
    }
  }
  kept <- recent[seq_len(min(length(recent), 7))]
  compiled_state$recent[[kind]] <- c(list(list(key = key, value = value)), kept)
  value
}
