test_that("errors are conditions with the message of Python", {
  expect_error(pfs_forecast(Nile, 3, "thetta"), "Did you mean 'theta'", class = "pfs_input_error")
  expect_error(pfs_forecast(Nile, 0.5, "naive"), "whole number", class = "pfs_input_error")
  expect_error(pfs_forecast(letters, 3), "Give a ts", class = "pfs_error")
  expect_error(pfs_forecast(Nile, 3, c("ets", "theta")), "one model", class = "pfs_input_error")
  broken <- pfs_model("RFunction", code = "function(y, h) stop('no luck')")
  expect_error(
    pfs_forecast(Nile, 3, broken, fallback = FALSE, n_jobs = 1), "no luck",
    class = "pfs_fit_error"
  )
})

test_that("a fallback is a warning that carries its diagnostics", {
  broken <- pfs_model("RFunction", code = "function(y, h) stop('no luck')")
  caught <- tryCatch(pfs_forecast(Nile, 3, broken, n_jobs = 1), pfs_warning = identity)
  expect_match(caught$diagnostics$message, "no luck", all = FALSE)
})

test_that("a fit that was serialised says how to keep it", {
  fit <- unserialize(serialize(pfs_fit(Nile, 1, "naive2", level = NULL), NULL))
  expect_error(predict(fit), "pfs_save", class = "pfs_input_error")
})

test_that("an interrupt stops the fit and its worker, and the next call works", {
  skip_on_os("windows")
  file <- tempfile()
  code <- "function(y, h) {
    cat(Sys.getpid(), '\\n', file = '%s')
    tools::pskill(%d, tools::SIGINT)
    Sys.sleep(600)
  }"
  interrupted <- function(call) tryCatch(identical(call, NA), interrupt = function(...) TRUE)
  slow <- pfs_model("RFunction", code = sprintf(code, file, Sys.getpid()))
  expect_true(interrupted(pfs_forecast(Nile, 3, slow, n_jobs = 1)))
  expect_false(tools::pskill(scan(file, quiet = TRUE), 0))
  expect_equal(as.vector(pfs_forecast(Nile, 1, "naive2", level = NULL)$mean), 740)
  # R has its own handler back.
  expect_true(interrupted(Sys.sleep(10 * tools::pskill(Sys.getpid(), tools::SIGINT))))
})
