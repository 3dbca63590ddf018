test_that("factors, dates and regressors survive the trip", {
  sales <- shops()[c("shop", "ds", "price", "y")]
  later <- sales$ds > as.Date("2022-10-01")
  found <- pfs_forecast(
    sales[!later, ], 2, pfs_model("regression", learner = "ols", alias = "regression"),
    X_df = sales[later, 1:3], id_column = "shop", n_jobs = 1
  )
  expect_equal(levels(found$shop), levels(sales$shop))
  expect_s3_class(found$ds, "Date")
  both <- merge(found, sales)
  expect_equal(nrow(both), 8)
  expect_lt(mean(abs(both$regression - both$y)), 3)
})

test_that("times keep their zone across a change of the clocks, and NA stays NA", {
  times <- seq(as.POSIXct("2024-03-29 00:00", "Europe/Berlin"), by = "hour", length.out = 52)
  hourly <- data.frame(unique_id = 7L, ds = times[1:48], y = replace(1:48, 5, NA))
  fit <- quietly(pfs_fit(hourly, 4, "naive2", level = NULL, n_jobs = 1))
  expect_equal(predict(fit)[1:2], data.frame(unique_id = 7L, ds = times[49:52]))
  expect_identical(pfs_table(fit, "fitted_values")$y, as.double(hourly$y))
})

test_that("a tsibble's keys make a hierarchy, and its index keeps its class", {
  sales <- shops()[c("region", "shop", "ds", "y")]
  names(sales)[3:4] <- c("month", "sold")
  months <- c("yearmonth", "vctrs_vctr")
  sales$month <- structure(as.double(sales$month), class = months)
  keys <- data.frame(region = "", shop = "", .rows = 0)
  sales <- structure(sales, key = keys, index = "month", class = c("tbl_ts", "data.frame"))
  found <- pfs_forecast(sales, 1, "naive2", NULL, hierarchy = list(NULL, "region"), n_jobs = 1)
  expect_identical(found$ds, structure(rep(as.double(as.Date("2023-01-01")), 7), class = months))
  expect_equal(sort(as.character(found$shop)), sort(levels(sales$shop)))
  total <- found$naive2[is.na(found$region)]
  expect_equal(sum(found$naive2[!is.na(found$shop)]), total)
  expect_equal(sum(found$naive2[is.na(found$shop)]), 2 * total)
})

test_that("a stack is described, printed, plotted, summed and simulated", {
  members <- list("naive2", pfs_model("seasonal_average", cycles = 2, alias = "recent"))
  stack <- pfs_model("Stack", members = members, combiner = pfs_model("Top", top = 1))
  fit <- pfs_fit(shops()[c("shop", "ds", "y")], 3, stack, id_column = "shop", n_jobs = 1)
  expect_setequal(pfs_table(fit, "weights")$member, c("naive2", "recent"))
  expect_output(print(fit), "4 monthly series")
  expect_equal(dim(simulate(fit, 5)), c(4 * 3 * 5, 5))
  expect_equal(sum(pfs_totals(fit)$stack), sum(predict(fit)$stack), tolerance = 0.01)
  grDevices::png(file <- tempfile())
  plot(fit)
  grDevices::dev.off()
  expect_gt(file.size(file), 3000)
})

test_that("saved models pass between R and Python", {
  sales <- data.frame(unique_id = "a", ds = as.Date("2024-01-01") + 0:19, y = c(1:19, 42))
  pfs_save(pfs_fit(sales, 2, "naive", n_jobs = 1), path <- tempfile())
  path <- normalizePath(path, "/")
  run_python(sprintf("assert list(pfs.load('%s', n_jobs=1).predict()['naive']) == [42, 42]", path))
  run_python(sprintf("pfs.fit([1, 2, 3, 9], 2, 'naive', n_jobs=1).save('%s')", path))
  expect_equal(predict(pfs_load(path, n_jobs = 1))$naive, c(9, 9))
})
