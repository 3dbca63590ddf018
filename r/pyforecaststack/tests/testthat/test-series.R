test_that("a ts gives what forecast itself gives", {
  ours <- pfs_forecast(USAccDeaths, 6, "ets", n_jobs = 1)
  theirs <- forecast::forecast(forecast::ets(USAccDeaths), 6)
  expect_s3_class(ours, "forecast")
  parts <- c("method", "mean", "lower", "upper", "level", "x", "fitted", "series")
  expect_equal(unclass(ours)[parts], unclass(theirs)[parts], tolerance = 1e-6)
  expect_equal(forecast::accuracy(ours)[, 1:6], forecast::accuracy(theirs)[, 1:6], tolerance = 1e-5)
})

test_that("the functions of forecast work on the result of auto", {
  found <- quietly(pfs_forecast(window(Nile, end = 1965), 5, quantiles = 0.99, n_jobs = 1))
  expect_equal(tsp(found$mean), c(1966, 1970, 1))
  expect_true(all(found$lower[, "95%"] < found$lower[, "80%"]))
  expect_true(all(found$upper[, "95%"] < found$quantiles))
  expect_true(all(forecast::accuracy(found, Nile)[, "MASE"] < 1.5))
  expect_output(print(summary(found)), "Error measures")
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  expect_s3_class(print(forecast::autoplot(found)), "ggplot")
  expect_output(print(forecast::checkresiduals(found)), "Ljung-Box")
})

test_that("the Ljung-Box test of an ARIMA model is that of forecast", {
  test <- function(one) {
    utils::capture.output(found <- forecast::checkresiduals(one, plot = FALSE))
    unname(c(found$statistic, found$parameter))
  }
  ours <- pfs_forecast(WWWusage, 3, "arima", n_jobs = 1)
  theirs <- forecast::forecast(forecast::auto.arima(WWWusage), 3)
  expect_equal(test(ours), test(theirs), tolerance = 1e-5)
  expect_equal(forecast::accuracy(ours), forecast::accuracy(theirs), tolerance = 1e-5)
  expect_output(print(summary(ours)), "ARIMA(1,1,1)", fixed = TRUE)
})

test_that("an mts gives an mforecast, and a list a list", {
  both <- cbind(men = mdeaths, women = fdeaths)
  found <- pfs_forecast(both, 3, "snaive", n_jobs = 1)
  expect_s3_class(found, "mforecast")
  expect_equal(found$forecast$women$mean, forecast::snaive(fdeaths, 3)$mean)
  expect_output(print(found), "women")
  several <- list(b = ts(1:9, start = c(3, 2), frequency = 3), a = ts(c(5, 7, 2, 1), frequency = 3))
  found <- pfs_forecast(several, 2, "naive", level = NULL, n_jobs = 1)
  expect_equal(lapply(found, `[[`, "mean"), lapply(several, function(y) forecast::naive(y, 2)$mean))
})

test_that("an msts keeps its periods, and a ts its missing values", {
  y <- forecast::msts(50 + rep(1:4, 30) + rep(1:12, 10), c(4, 12))
  found <- quietly(pfs_forecast(y, 12, "stlm", n_jobs = 1))
  expect_equal(found$x, y)
  expect_equal(found$mean, forecast::stlf(y, 12)$mean, tolerance = 1e-4)
  gappy <- ts(c(NA, 3, 4, NA, 6, 7, 8, NA), start = c(2020, 2), frequency = 4)
  found <- quietly(pfs_forecast(gappy, 2, "naive", n_jobs = 1))
  expect_equal(found$x, gappy)
  expect_equal(start(found$mean), c(2022, 2))
})

test_that("update() moves the origin and keeps the parameters", {
  old <- window(USAccDeaths, end = c(1977, 12))
  fit <- update(pfs_fit(old, 3, "ets", n_jobs = 1), window(USAccDeaths, start = 1978))
  applied <- forecast::ets(USAccDeaths, model = forecast::ets(old), use.initial.values = TRUE)
  expect_equal(predict(fit)$mean, forecast::forecast(applied, 3)$mean, tolerance = 1e-6)
  expect_equal(predict(fit)$x, USAccDeaths)
  expect_equal(predict(fit, window(USAccDeaths, start = 1974))$x, window(USAccDeaths, start = 1974))
})

test_that("a backtest of a ts has its times, and is scored as accuracy() scores it", {
  found <- pfs_cross_validate(UKgas, 4, "snaive", n_jobs = 1)
  expect_equal(found$ds, c(1986, 1986.25, 1986.5, 1986.75))
  theirs <- forecast::accuracy(forecast::snaive(window(UKgas, end = 1985.75), 4), UKgas)
  expect_equal(pfs_evaluate(found, UKgas, "mase")$snaive, theirs["Test set", "MASE"])
})
