plot.pfs_fit <- function(x, ids = NULL, include = NULL, ...) {
  label <- unlist(ask(x, "labels"))[1]
  past <- restore_table(ask(x, "in_sample"), x$layout)
  future <- restore_table(ask(x, "predict", with_tables(list(...), x$layout)), x$layout)
  known <- unique(as.character(future$unique_id))
  ids <- as.character(ids %||% utils::head(known, 6))
  if (length(unknown <- setdiff(ids, known))) {
    abort("pfs_input_error", "There is no series '", unknown[1], "'. Give values of unique_id.")
  }
  old <- graphics::par(mfrow = grDevices::n2mfrow(length(ids)), mar = c(2.5, 3, 2, 1))
  on.exit(graphics::par(old))
  for (id in ids) {
    history <- past[past$unique_id == id, ]
    history <- utils::tail(history, include %||% nrow(history))
    draw_series(history, future[future$unique_id == id, ], label, id)
  }
  invisible(x)
}

draw_series <- function(past, future, label, title) {
  on_axis <- function(ds) if (inherits(ds, CALENDAR_CLASSES)) .Date(as.double(unclass(ds))) else ds
  before <- on_axis(past$ds)
  after <- on_axis(future$ds)
  lower <- names(future)[startsWith(names(future), paste0(label, "-lo-"))]
  upper <- sub("-lo-([^-]*)$", "-hi-\\1", lower)
  graphics::plot(
    before, past$y,
    type = "l", main = title, xlab = "", ylab = "", bty = "l", xlim = range(before, after),
    ylim = range(past$y, future[c(label, lower, upper)], na.rm = TRUE)
  )
  shade <- grDevices::adjustcolor("steelblue", 0.25)
  single <- length(after) == 1
  for (i in seq_along(lower)) {
    ends <- c(future[[lower[i]]], rev(future[[upper[i]]]))
    graphics::polygon(c(after, rev(after)), ends, col = shade, border = if (single) shade else NA)
  }
  graphics::lines(after, future[[label]], type = if (single) "p" else "l", col = "steelblue4")
}
