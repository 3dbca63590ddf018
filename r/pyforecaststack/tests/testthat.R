library(testthat)
library(pyforecaststack)

test_check("pyforecaststack")
