quietly <- function(value) suppressWarnings(value, classes = "pfs_warning")

# Four shops in two regions, whose sales fall with the price.
shops <- function(dates = seq(as.Date("2019-01-01"), by = "month", length.out = 48)) {
  set.seed(1)
  sales <- expand.grid(ds = seq_along(dates), shop = c("z", "b", "a", "\u00e9"))
  sales$price <- stats::runif(nrow(sales), 5, 10)
  sales$y <- 100 * as.integer(sales$shop) - 6 * sales$price + stats::rnorm(nrow(sales))
  sales$region <- ifelse(sales$shop %in% c("z", "b"), "north", "south")
  sales$ds <- dates[sales$ds]
  sales
}

run_python <- function(code) {
  reticulate::py_run_string(paste("import pyforecast_stack as pfs;", code), convert = FALSE)
}
