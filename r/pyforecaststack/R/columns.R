# Columns as raw doubles, and back again with the classes that the user's columns had.

# tsibble's classes, all of which count days since 1970.
CALENDAR_CLASSES <- c("yearweek", "yearmonth", "yearquarter")

pack_column <- function(column, name) {
  packed <- function(kind, numbers, ...) {
    list(kind = kind, data = writeBin(as.double(numbers), raw(), endian = "little"), ...)
  }
  if (is.factor(column) || is.character(column)) {
    labels <- if (is.factor(column)) levels(column) else unique(column)
    labels <- labels[!is.na(labels)]
    kind <- if (is.factor(column)) "factor" else "character"
    packed(kind, match(as.character(column), labels), levels = as.list(enc2utf8(labels)))
  } else if (inherits(column, c("Date", CALENDAR_CLASSES))) {
    packed("date", unclass(column))
  } else if (inherits(column, "POSIXt")) {
    packed("time", as.POSIXct(column), zone = zone_of(column))
  } else if (inherits(column, "integer64")) {
    pack_column(as.character(column), name)
  } else if ((is.numeric(column) || is.logical(column)) && is.null(dim(column))) {
    packed(typeof(column), column)
  } else {
    abort(
      "pfs_input_error", "The column '", name, "' is a ", class(column)[1],
      ". Leave it out, or make it numbers, text, a factor or dates."
    )
  }
}

zone_of <- function(times) {
  zones <- c(attr(times, "tzone")[1], Sys.getenv("TZ"))
  zone <- if (any(nzchar(zones))) zones[nzchar(zones)][1] else suppressWarnings(Sys.timezone())
  if (is.na(zone)) "UTC" else zone
}

unpack_table <- function(packed) {
  columns <- lapply(packed$columns, unpack_column)
  list2DF(stats::setNames(columns, unlist(packed$names)))
}

unpack_column <- function(packed) {
  numbers <- readBin(packed$data, "double", length(packed$data) / 8, endian = "little")
  numbers[is.na(numbers)] <- NA
  switch(packed$kind,
    character = c(NA_character_, unlist(packed$levels))[numbers + 1],
    date = .Date(numbers),
    time = .POSIXct(numbers, packed$zone),
    logical = as.logical(numbers),
    integer = if (all(abs(numbers) < 2^31, na.rm = TRUE)) as.integer(numbers) else numbers,
    numbers
  )
}

# `values` with the class of `like`, a column of no rows.
restore_column <- function(values, like) {
  if (is.factor(like)) {
    labels <- as.character(values)
    factor(labels, union(levels(like), labels[!is.na(labels)]), ordered = is.ordered(like))
  } else if (inherits(like, c("Date", CALENDAR_CLASSES)) && inherits(values, "Date")) {
    `attributes<-`(as.double(unclass(values)), attributes(like))
  } else if (inherits(like, "POSIXct") && inherits(values, "POSIXct")) {
    `attr<-`(values, "tzone", attr(like, "tzone"))
  } else if (is.double(like) && is.integer(values)) {
    as.double(values)
  } else {
    values
  }
}
