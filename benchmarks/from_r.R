# The R package against lapply() over stock R, in one R session. from_r.py runs this, with a CSV
# file of series, the number of cores, and the models as its arguments.

suppressMessages(library(forecast))
library(pyforecaststack)

arguments <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(arguments[1])
n_jobs <- as.integer(arguments[2])
series <- lapply(split(rows$y, rows$unique_id), ts, frequency = 12)
stock <- list(
  tbats = function(y) tbats(y, use.parallel = FALSE), arima = auto.arima, ets = ets
)[arguments[-(1:2)]]

# Workers stay alive between calls, so proc.time() does not count them.
workers <- reticulate::py_run_string(convert = FALSE, "
import psutil
def seconds():
    return sum(sum(one.cpu_times()[:2]) for one in psutil.Process().children(recursive=True))
")
clocks <- function() {
  now <- proc.time()
  c(wall = now[["elapsed"]], cpu = sum(now[1:2]) + reticulate::py_to_r(workers$seconds()))
}
timed <- function(call) {
  start <- clocks()
  list(value = suppressWarnings(call), took = clocks() - start)
}

cat("| Model | Stock R, s | Ours, s | Ratio | Ratio of CPU time | First call, s | Same |\n")
cat("|---|---|---|---|---|---|---|\n")
for (model in names(stock)) {
  # The first call starts Python and the workers, and loads the compiled kernels.
  warm <- lapply(1:4, function(shift) AirPassengers + shift)
  first <- timed(pfs_forecast(warm, 18, model, n_jobs = n_jobs))
  ours <- timed(pfs_forecast(series, 18, model, n_jobs = n_jobs))
  theirs <- timed(lapply(series, function(y) forecast(stock[[model]](y), 18)))
  numbers <- function(one) c(one$mean, one$lower, one$upper)
  agree <- function(a, b) isTRUE(all.equal(numbers(a), numbers(b), tolerance = 1e-6))
  same <- mapply(agree, ours$value, theirs$value)
  ratios <- theirs$took / ours$took
  cat(sprintf(
    "| `%s` | %.1f | %.1f | %.1f | %.1f | %.1f | %d of %d |\n", model, theirs$took[["wall"]],
    ours$took[["wall"]], ratios[["wall"]], ratios[["cpu"]], first$took[["wall"]], sum(same),
    length(same)
  ))
}
