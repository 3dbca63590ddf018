# The public functions. Each translates its arguments, calls Python and translates the result.

pfs_forecast <- function(y, h, model = "auto", level = c(80, 95), ...) {
  arguments <- list(h = h, model = model, level = level, ...)
  if (!is.data.frame(y)) {
    return(predict(fit_with(y, arguments, deparse1(substitute(y)))))
  }
  input <- prepare(y, arguments)
  restore_table(call_python("forecast", input$arguments), input$layout)
}

pfs_fit <- function(y, h, model = "auto", level = c(80, 95), ...) {
  fit_with(y, list(h = h, model = model, level = level, ...), deparse1(substitute(y)))
}

pfs_cross_validate <- function(y, h, model = "auto", level = NULL, ...) {
  input <- prepare(y, list(h = h, model = model, level = level, ...), deparse1(substitute(y)))
  table <- call_python("cross_validate", input$arguments)
  restore_table(table, input$layout)
}

pfs_evaluate <- function(forecasts, y, metrics = c("smape", "mase"), ...) {
  input <- prepare(y, list(metrics = metrics, ...), deparse1(substitute(y)))
  input$arguments$origin <- NULL
  input$arguments$forecasts <- python_rows(forecasts, input$layout)
  restore_table(call_python("evaluate", input$arguments), input$layout)
}

pfs_model <- function(.name, ...) {
  structure(list(name = .name, settings = list(...)), class = "pfs_model")
}

pfs_save <- function(object, path) {
  ask(object, "save", list(path = path.expand(path)))
  invisible(path)
}

pfs_load <- function(path, ...) {
  new_fit(call_python("load", list(path = path.expand(path), ...)), list())
}

pfs_table <- function(object, name) {
  members <- c(
    "anomalies", "components", "descriptions", "diagnostics", "effects", "fitted_values",
    "leaderboard"
  )
  table <- if (name %in% members) ask(object, name) else ask(object, "table", list(name = name))
  restore_table(table, object$layout)
}

pfs_totals <- function(object, every = NULL, ...) {
  arguments <- with_tables(list(every = every, ...), object$layout)
  restore_table(ask(object, "totals", arguments), object$layout)
}

predict.pfs_fit <- function(object, newdata = NULL, ...) {
  if (!is.null(newdata)) {
    object <- with_data(object, "with_history", newdata)
  }
  table <- ask(object, "predict", with_tables(list(...), object$layout))
  if (is.null(object$layout$series)) {
    return(restore_table(table, object$layout))
  }
  as_forecasts(unpack_table(table), object)
}

update.pfs_fit <- function(object, newdata, ...) {
  with_data(object, "update", newdata, with_tables(list(...), object$layout))
}

simulate.pfs_fit <- function(object, nsim = 1000, seed = NULL, ...) {
  arguments <- with_tables(list(n_paths = nsim, seed = seed, ...), object$layout)
  restore_table(ask(object, "simulate", arguments), object$layout)
}

print.pfs_fit <- function(x, ...) {
  cat(ask(x, "summary"), "\n", sep = "")
  invisible(x)
}

fit_with <- function(y, arguments, name) {
  model <- arguments$model
  if (!is.data.frame(y) && !inherits(model, "pfs_model") && length(model) > 1) {
    abort(
      "pfs_input_error", "A forecast object holds one model. Name one, or combine them with ",
      "pfs_model(\"Stack\", members = ...)."
    )
  }
  input <- prepare(y, arguments, name)
  new_fit(call_python("fit", input$arguments), input$layout)
}

new_fit <- function(python, layout) {
  structure(list(python = python, layout = layout), class = "pfs_fit")
}

ask <- function(fit, name, arguments = list()) {
  if (!inherits(fit, "pfs_fit")) {
    abort("pfs_input_error", "Give the result of pfs_fit() or pfs_load().")
  }
  if (reticulate::py_is_null_xptr(fit$python)) {
    abort(
      "pfs_input_error", "This fit comes from another R session, and saveRDS() cannot keep it. ",
      "Fit it again, and keep it with pfs_save()."
    )
  }
  call_python(name, arguments, fit$python)
}

# The layout of `y`, and the arguments for Python with `y` among them.
prepare <- function(y, arguments, name = "y") {
  if (is.data.frame(y)) {
    columns <- names(arguments) %in% c("id_column", "time_column", "value_column")
    layout <- do.call(frame_layout, c(list(y), arguments[columns]))
    named <- unlist(arguments[c("hierarchy", "static", "country", "bounds")])
    layout$wanted <- c(named, trimws(unlist(strsplit(as.character(named), "[/*]"))))
    arguments <- arguments[!columns]
    arguments$df <- y
  } else {
    layout <- series_layout(y, name)
    # A ts is forecast from its end, even if its last values are missing.
    defaults <- list(df = series_table(y, layout), season_length = layout$periods, origin = "row")
    defaults$freq <- if (layout$dated) c("4" = "QS", "12" = "MS")[[format(layout$frequency)]]
    arguments <- c(arguments, defaults[setdiff(names(defaults), names(arguments))])
    if (is.numeric(arguments[["cutoffs"]])) {
      arguments$cutoffs <- ds_of(step_of(arguments$cutoffs, layout), layout)
    }
  }
  list(layout = layout, arguments = with_tables(arguments, layout))
}

with_tables <- function(arguments, layout) {
  lapply(arguments, function(one) if (is.data.frame(one)) frame_table(one, layout) else one)
}

with_data <- function(fit, member, data, arguments = list()) {
  layout <- fit$layout
  if (is.null(layout$series) != is.data.frame(data)) {
    kind <- if (is.null(layout$series)) "a data frame" else "a time series"
    abort("pfs_input_error", "Give the new data as ", kind, ", which is what this fit holds.")
  }
  if (is.null(layout$series)) {
    # A loaded fit learns the user's classes and names from the first data that it is given.
    layout <- if (length(layout)) remember_keys(layout, data) else frame_layout(data)
    arguments$df <- frame_table(data, layout)
  } else {
    arguments$df <- series_table(data, layout)
    if (member == "with_history") {
      layout$starts[unique(arguments$df$unique_id)] <- starts_of(as_series_list(data))
    }
  }
  new_fit(ask(fit, member, arguments), layout)
}

# A table from Python, with the user's classes; for time series, with their names and times.
restore_table <- function(packed, layout) {
  table <- unpack_table(packed)
  if (is.null(layout$series)) {
    return(restore_frame(table, layout))
  }
  for (name in intersect(names(table), c("ds", "cutoff", "end"))) {
    table[[name]] <- layout$origin + steps_of(table[[name]], layout) / layout$frequency
  }
  if (!is.null(table$unique_id) && has_names(layout)) {
    table$unique_id <- layout$names[table$unique_id]
  }
  table
}

# The inverse of restore_table().
python_rows <- function(table, layout) {
  if (is.null(layout$series)) {
    return(table[setdiff(names(table), names(layout$keys)[-1])])
  }
  for (name in intersect(names(table), c("ds", "cutoff"))) {
    table[[name]] <- ds_of(step_of(table[[name]], layout), layout)
  }
  if (has_names(layout)) {
    table$unique_id <- if (layout$series == "ts") 1L else match(table$unique_id, layout$names)
  }
  table
}

has_names <- function(layout) !is.null(layout$names) && !anyDuplicated(layout$names)
