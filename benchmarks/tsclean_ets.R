# Reads one series a line, and writes the forecasts of ets() after tsclean().
# Arguments: the seasonal period and the horizon.
suppressMessages(library(forecast))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
for (line in readLines("stdin", warn = FALSE)) {
  series <- ts(scan(text = line, quiet = TRUE), frequency = given[1])
  cat(forecast(ets(tsclean(series)), h = given[2], PI = FALSE)$mean, "\n")
}
