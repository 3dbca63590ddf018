\name{pfs_cross_validate}
\alias{pfs_cross_validate}
\alias{pfs_evaluate}
\title{Backtest Models, and Score Them}
\description{
  \code{pfs_cross_validate} forecasts the last values of every series from the values before them.
  \code{pfs_evaluate} scores the result.
}
\usage{
pfs_cross_validate(y, h, model = "auto", level = NULL, ...)
pfs_evaluate(forecasts, y, metrics = c("smape", "mase"), ...)
}
\arguments{
  \item{y, h, level}{As for \code{\link{pfs_forecast}}.}
  \item{model}{One model or several.}
  \item{forecasts}{The result of \code{pfs_cross_validate}.}
  \item{metrics}{Such as \code{"smape"}, \code{"mase"}, \code{"rmse"} or \code{"coverage"}.}
  \item{\dots}{For \code{pfs_cross_validate}, the arguments of \code{\link{pfs_forecast}}, and
    \code{n_windows}, \code{step_size}, \code{cutoffs} and \code{refit}. For \code{pfs_evaluate},
    \code{by = "series"} or \code{"step"}, and the names of the columns of \code{y}.}
}
\value{
  \code{pfs_cross_validate} returns a data frame like that of \code{\link{pfs_forecast}}, with the
  \code{cutoff} and the actual \code{y}. \code{pfs_evaluate} returns a data frame with a row for
  each metric and a column for each model.
}
\examples{
if (pfs_available()) {
  found <- pfs_cross_validate(UKgas, 4, c("naive2", "seasonal_average"), n_windows = 3)
  pfs_evaluate(found, UKgas)
}
}
