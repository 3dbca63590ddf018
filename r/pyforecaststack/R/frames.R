# Data frames and tsibbles as Python's long tables. A layout remembers how the user had them.

frame_layout <- function(data, id_column = NULL, time_column = NULL, value_column = NULL) {
  if (inherits(data, "tbl_ts")) {
    id_column <- id_column %||% setdiff(names(attr(data, "key")), ".rows")
    time_column <- time_column %||% as.vector(attr(data, "index"))
  }
  if (length(unknown <- setdiff(c(id_column, time_column, value_column), names(data)))) {
    abort(
      "pfs_input_error", "There is no column '", unknown[1], "'. The columns are: ",
      toString(names(data)), "."
    )
  }
  if (is.null(value_column) && !is.null(time_column) && !"y" %in% names(data)) {
    numeric <- names(Filter(is.numeric, as.list(data)))
    value_column <- setdiff(numeric, c(id_column, time_column))
    if (length(value_column) != 1) {
      abort(
        "pfs_input_error", "Name the column to forecast as `value_column`, one of: ",
        toString(value_column), "."
      )
    }
  }
  layout <- list(ids = id_column, renamed = c(ds = time_column, y = value_column))
  layout$like <- lapply(frame_table(data, layout), `[`, 0)
  layout$like[c("cutoff", "end")] <- layout$like["ds"]
  layout$like[["y"]] <- NULL
  remember_keys(layout, data)
}

# Several key columns make one id, and are put back beside it in the results.
remember_keys <- function(layout, data) {
  if (length(keys <- setdiff(layout$ids, "unique_id")) && all(keys %in% names(data))) {
    columns <- as.list(data)[keys]
    found <- list2DF(c(list(unique_id = ids_of(columns)), columns))
    found <- rbind(layout$keys, found[!duplicated(found$unique_id), ])
    layout$keys <- found[!duplicated(found$unique_id), ]
  }
  layout
}

ids_of <- function(keys) {
  if (length(keys) == 1) {
    return(keys[[1]])
  }
  # Escaping keeps ("a/b", "c") apart from ("a", "b/c").
  escaped <- lapply(unname(keys), function(key) gsub("([/\\\\])", "\\\\\\1", as.character(key)))
  do.call(paste, c(escaped, sep = "/"))
}

# `layout$wanted` names the key columns that Python needs too, as levels or attributes.
frame_table <- function(data, layout) {
  columns <- as.list(data)
  attributes(columns) <- list(names = names(data))
  if (length(layout$ids) && all(layout$ids %in% names(columns))) {
    ids <- ids_of(columns[layout$ids])
    columns[c("unique_id", setdiff(layout$ids, layout$wanted))] <- NULL
    columns <- c(list(unique_id = ids), columns)
  }
  for (name in names(layout$renamed)) {
    if (layout$renamed[[name]] != name && layout$renamed[[name]] %in% names(columns)) {
      columns[[name]] <- NULL
      names(columns)[names(columns) == layout$renamed[[name]]] <- name
    }
  }
  structure(columns, class = "data.frame", row.names = .set_row_names(nrow(data)))
}

restore_frame <- function(table, layout) {
  for (name in intersect(names(table), names(layout$like))) {
    table[[name]] <- restore_column(table[[name]], layout$like[[name]])
  }
  if (is.null(layout$keys) || is.null(table$unique_id)) {
    return(table)
  }
  rows <- match(as.character(table$unique_id), as.character(layout$keys$unique_id))
  keys <- lapply(layout$keys[-1], `[`, rows)
  for (name in intersect(names(keys), names(table))) {
    keys[[name]] <- restore_column(table[[name]], layout$keys[[name]][0])
  }
  list2DF(c(table["unique_id"], keys, table[setdiff(names(table), c("unique_id", names(keys)))]))
}

`%||%` <- function(value, default) if (is.null(value)) default else value
