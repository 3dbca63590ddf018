\name{pfs_fit}
\alias{pfs_fit}
\alias{predict.pfs_fit}
\alias{update.pfs_fit}
\alias{simulate.pfs_fit}
\alias{print.pfs_fit}
\alias{plot.pfs_fit}
\alias{pfs_totals}
\alias{pfs_table}
\title{Train a Model, and Use It}
\description{
  \code{pfs_fit} trains a model and keeps it with its history. \code{update} adds new values
  without training again, \code{simulate} draws possible futures, \code{pfs_totals} forecasts
  sums over several steps, and \code{pfs_table} shows what was learned.
}
\usage{
pfs_fit(y, h, model = "auto", level = c(80, 95), ...)

\method{predict}{pfs_fit}(object, newdata = NULL, ...)
\method{update}{pfs_fit}(object, newdata, ...)
\method{simulate}{pfs_fit}(object, nsim = 1000, seed = NULL, ...)
\method{print}{pfs_fit}(x, ...)
\method{plot}{pfs_fit}(x, ids = NULL, include = NULL, ...)

pfs_totals(object, every = NULL, ...)
pfs_table(object, name)
}
\arguments{
  \item{y, h, model, level}{As for \code{\link{pfs_forecast}}.}
  \item{object, x}{The result of \code{pfs_fit} or \code{\link{pfs_load}}.}
  \item{newdata}{Data of the same kind as \code{y}. For \code{update}, the new or corrected values.
    For \code{predict}, a whole history to forecast from instead.}
  \item{nsim, seed}{The number of paths, and their seed; by default that of the fit.}
  \item{ids}{The values of \code{unique_id} to plot; by default the first six.}
  \item{include}{How many of the latest values to plot; by default all.}
  \item{every}{A number of steps, or a period such as \code{"quarterly"}; by default the whole
    horizon.}
  \item{name}{\code{"weights"}, \code{"leaderboard"}, \code{"diagnostics"},
    \code{"descriptions"}, \code{"fitted_values"}, \code{"components"}, \code{"effects"},
    \code{"anomalies"}, or the name of another table that the model has.}
  \item{\dots}{For \code{pfs_fit}, as for \code{\link{pfs_forecast}}. For the others, such
    arguments as \code{X_df}, \code{level} and \code{quantiles}.}
}
\value{
  \code{pfs_fit} and \code{update} return a \code{pfs_fit}, which lives in Python: keep it with
  \code{\link{pfs_save}}, not \code{saveRDS}. \code{predict} returns what
  \code{\link{pfs_forecast}} does. \code{simulate}, \code{pfs_totals} and \code{pfs_table} return
  data frames, in which the times of a \code{ts} are those of \code{\link{time}}.
}
\examples{
if (pfs_available()) {
  fit <- pfs_fit(window(USAccDeaths, end = c(1977, 12)), 3, "naive2", n_jobs = 1)
  fit <- update(fit, window(USAccDeaths, start = 1978))
  plot(fit)
  pfs_totals(fit)
}
}
