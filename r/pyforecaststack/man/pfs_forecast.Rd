\name{pfs_forecast}
\alias{pfs_forecast}
\title{Forecast One Series or Many}
\description{
  Forecasts time series or a long table. All series of a call are fitted in parallel, and some
  models learn across them, so one call on many series is better than many calls.
}
\usage{
pfs_forecast(y, h, model = "auto", level = c(80, 95), ...)
}
\arguments{
  \item{y}{A \code{ts}, \code{msts} or \code{mts}; a list of \code{ts} of one frequency; a data
    frame with the columns \code{unique_id}, \code{ds} and \code{y}; or a tsibble.}
  \item{h}{The horizon, in steps.}
  \item{model}{A short name such as \code{"auto"}, \code{"ets"}, \code{"arima"} or
    \code{"tbats"}, or a \code{\link{pfs_model}}. A data frame may be given several.}
  \item{level}{Levels of the intervals, in percent, or \code{NULL} for none.}
  \item{\dots}{Named arguments. The next section has the main ones.}
}
\section{Further arguments}{
  \describe{
    \item{\code{id_column}, \code{time_column}, \code{value_column}}{The names of a data frame's
      columns, if they are not \code{unique_id}, \code{ds} and \code{y}. There may be several id
      columns. A tsibble's key and index are used by default.}
    \item{\code{X_df}}{A data frame with the regressors' values over the horizon, whose columns are
      named like those of \code{y}.}
    \item{\code{regressors}, \code{past_regressors}, \code{static}}{The columns that are known in
      advance, that are known up to the origin, and that have one value for each series.}
    \item{\code{country}, \code{events}}{A code such as \code{"DE-BY"} for public holidays, and a
      data frame of \code{event} and \code{ds}.}
    \item{\code{hierarchy}}{Levels as in \code{list(NULL, "region", c("region", "store"))}, where
      \code{NULL} is the total; or as in \code{"region/store * category"}.}
    \item{\code{quantiles}}{Probabilities, such as \code{0.95}.}
    \item{\code{bounds}}{The lowest and highest possible value, such as \code{c(0, NA)}.}
    \item{\code{seed}, \code{n_jobs}, \code{cache}}{The random seed, which \code{set.seed} does
      not affect; the number of cores; and a folder that keeps finished fits.}
  }
  Every other keyword of the Python function \code{forecast} is passed on as well.
}
\value{
  For a \code{ts} or \code{msts}, an object of class \code{forecast}, with any quantiles in its
  element \code{quantiles}. For an \code{mts}, an \code{mforecast}. For a list, a list of
  \code{forecast} objects. Residuals are the values minus their one-step fitted values, also for
  models with multiplicative errors. A stack's fitted values are the weighted mean of those of its
  members that have any; they are \code{NA} for a model that has none.

  For a data frame or tsibble, a data frame with \code{unique_id}, any id columns, \code{ds}, and for
  each model \code{name}, \code{name-lo-80}, \code{name-hi-80} and so on. Ids and times have the
  classes, factor levels and time zone that they had in \code{y}.
}
\seealso{\code{\link{pfs_fit}}, \code{\link{pfs_cross_validate}}}
\examples{
if (pfs_available()) {
  pfs_forecast(USAccDeaths, 6, "naive2", n_jobs = 1)
}
\dontrun{
found <- pfs_forecast(AirPassengers, 24)
forecast::autoplot(found)
forecast::checkresiduals(found)
}
}
