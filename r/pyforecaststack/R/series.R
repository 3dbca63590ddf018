# Time series as Python's long tables, and forecasts of them as the objects of `forecast`.

as_series_list <- function(y) {
  series <- if (is.list(y)) {
    y
  } else if (NCOL(y) > 1) {
    columns <- lapply(seq_len(ncol(y)), function(i) `attr<-`(y[, i], "msts", attr(y, "msts")))
    stats::setNames(columns, colnames(y))
  } else {
    list(y)
  }
  usable <- vapply(series, function(one) is.numeric(one) && NCOL(one) == 1 && length(one) > 0, NA)
  if (!length(series) || !all(usable)) {
    abort("pfs_input_error", "Give a ts, msts or mts, a list of ts, or a data frame.")
  }
  lapply(series, stats::as.ts)
}

series_layout <- function(y, name) {
  series <- as_series_list(y)
  periods <- unique(lapply(series, function(one) attr(one, "msts") %||% stats::frequency(one)))
  if (length(periods) > 1) {
    abort("pfs_input_error", "The series differ in frequency. Forecast each frequency apart.")
  }
  frequency <- stats::frequency(series[[1]])
  starts <- starts_of(series)
  steps <- starts * frequency
  # Months and quarters of real years become dates, so that models can use the calendar.
  dated <- frequency %in% c(4, 12) &&
    all(starts > 1700 & starts < 2100 & abs(steps - round(steps)) < 1e-4)
  list(
    series = if (is.list(y)) "list" else if (NCOL(y) > 1) "mts" else "ts",
    names = if (is.list(y) || NCOL(y) > 1) names(series) else name,
    periods = periods[[1]], frequency = frequency, starts = starts, dated = dated,
    origin = if (dated) 0 else min(starts)
  )
}

# Series are numbered, and so are their times: in steps since the layout's origin.
series_table <- function(y, layout) {
  series <- as_series_list(y)
  by_name <- layout$series != "ts" && has_names(layout) && !is.null(names(series))
  ids <- if (by_name) match(names(series), layout$names) else seq_along(series)
  frequencies <- vapply(series, stats::frequency, 0)
  if (anyNA(ids) || max(ids) > length(layout$starts) || any(frequencies != layout$frequency)) {
    abort("pfs_input_error", "Give series with the names and frequency of those that were fitted.")
  }
  steps <- sequence(lengths(series), from = step_of(starts_of(series), layout))
  values <- as.double(unlist(series, use.names = FALSE))
  list2DF(list(unique_id = rep(ids, lengths(series)), ds = ds_of(steps, layout), y = values))
}

starts_of <- function(series) unname(vapply(series, function(one) stats::tsp(one)[1], 0))

step_of <- function(time, layout) as.integer(round((time - layout$origin) * layout$frequency))

ds_of <- function(steps, layout) {
  if (!layout$dated) {
    return(steps + 1L)
  }
  months <- unique(steps) * 12L / layout$frequency
  as.Date(sprintf("%d-%d-1", months %/% 12, months %% 12 + 1))[match(steps, unique(steps))]
}

steps_of <- function(ds, layout) {
  if (!layout$dated) {
    return(ds - 1L)
  }
  dates <- as.POSIXlt(ds)
  ((dates$year + 1900) * 12 + dates$mon) %/% (12 / layout$frequency)
}

as_forecasts <- function(table, fit) {
  # Loading forecast takes a second, so it waits until its methods are needed. checkresiduals()
  # asks this generic, which older versions do not export.
  registerS3method("modeldf", "pfs_description", arma_terms, envir = loadNamespace("forecast"))
  layout <- fit$layout
  label <- unlist(ask(fit, "labels"))
  past <- unpack_table(ask(fit, "in_sample"))
  methods <- unpack_table(ask(fit, "descriptions"))
  past$ds <- steps_of(past$ds, layout)
  table$ds <- steps_of(table$ds, layout)
  ids <- unique(table$unique_id)
  rows <- function(one) split(one, factor(one$unique_id, ids))
  described <- methods[[label]][match(ids, methods$unique_id)] %||% label
  found <- Map(
    as_forecast, rows(table), rows(past), described, layout$starts[ids],
    MoreArgs = list(label = label, layout = layout)
  )
  names(found) <- layout$names[ids]
  for (i in seq_along(found)) found[[i]]$series <- names(found)[i]
  switch(layout$series,
    ts = found[[1]],
    list = found,
    mts = structure(
      list(forecast = found, method = vapply(found, `[[`, "", "method")),
      class = "mforecast"
    )
  )
}

as_forecast <- function(future, past, method, start, label, layout) {
  first <- step_of(start, layout)
  timed <- function(values, step = first) {
    begins <- start + (step - first) / layout$frequency
    if (length(layout$periods) > 1) {
      forecast::msts(values, layout$periods, ts.frequency = layout$frequency, start = begins)
    } else {
      stats::ts(values, start = begins, frequency = layout$frequency)
    }
  }
  rows <- match(first:(future$ds[1] - 1), past$ds)
  # In newer versions of forecast, checkresiduals() counts the terms only of an "Arima".
  classes <- c("pfs_description", if (grepl("^(Regression with )?ARIMA", method)) "Arima")
  found <- list(
    method = method, model = structure(list(method = method), class = classes),
    mean = timed(future[[label]], future$ds[1]), x = timed(past$y[rows]),
    fitted = timed(past[[label]][rows]), residuals = timed(past$y[rows] - past[[label]][rows])
  )
  suffixes <- function(kind) {
    prefix <- paste0(label, "-", kind, "-")
    numbers <- substring(names(future), nchar(prefix) + 1)[startsWith(names(future), prefix)]
    numbers[order(as.numeric(numbers))]
  }
  columns <- function(kind) {
    values <- unlist(future[paste0(label, "-", kind, "-", suffixes(kind))], use.names = FALSE)
    names <- list(NULL, paste0(suffixes(kind), "%"))
    timed(matrix(values, nrow(future), dimnames = names), future$ds[1])
  }
  if (length(suffixes("lo"))) {
    found$level <- as.numeric(suffixes("lo"))
    found[c("lower", "upper")] <- list(columns("lo"), columns("hi"))
  }
  if (length(suffixes("q"))) {
    found$quantiles <- columns("q")
  }
  structure(found, class = "forecast")
}

print.pfs_description <- function(x, ...) {
  cat(x$method, "\n")
  invisible(x)
}

# The degrees of freedom that the Ljung-Box test loses, as `forecast` counts them.
arma_terms <- function(object, ...) {
  orders <- regmatches(object$method, gregexpr("\\(\\d+,\\d+,\\d+\\)", object$method))[[1]]
  sum(as.numeric(unlist(strsplit(gsub("\\((\\d+),\\d+,(\\d+)\\)", "\\1 \\2", orders), " "))))
}
