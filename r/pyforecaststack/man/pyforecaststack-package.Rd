\name{pyforecaststack-package}
\alias{pyforecaststack}
\alias{pyforecaststack-package}
\alias{pfs_available}
\title{Fast Forecasts of Many Series, Selected and Combined}
\description{
  An R interface to the Python package pyforecast-stack. Start with \code{\link{pfs_forecast}}.
  \code{pfs_available} starts Python and says whether it has that package.
}
\usage{
pfs_available()
}
\value{\code{TRUE} or \code{FALSE}.}
\section{Choosing Python}{
  Set the environment variable \code{RETICULATE_PYTHON} to the Python in which pyforecast-stack is
  installed, for example in \file{~/.Renviron}. Or call \code{\link[reticulate]{use_python}} before
  the first forecast. A session cannot change its Python once that has started.
}
\section{Conditions}{
  Every error has the class \code{pfs_error}, and one of these:
  \describe{
    \item{\code{pfs_input_error}}{The data or an argument is wrong.}
    \item{\code{pfs_setup_error}}{Python or a package is missing.}
    \item{\code{pfs_fit_error}}{A fit failed, and \code{fallback} is \code{FALSE}.}
    \item{\code{pfs_python_error}}{Any other exception of Python.}
  }
  A call that repairs data or falls back to seasonal naive gives one warning of the class
  \code{pfs_warning}. Its element \code{diagnostics} is a data frame with a row for each event.
  An interrupt stops the call and its worker processes.
}
\examples{
pfs_available()
}
