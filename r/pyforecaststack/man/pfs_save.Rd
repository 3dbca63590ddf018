\name{pfs_save}
\alias{pfs_save}
\alias{pfs_load}
\title{Save and Load Trained Models}
\description{
  The file is the same that Python's \code{Fitted.save} writes and \code{load} reads, so a model
  can pass between the two languages. It holds the history, and no code.
}
\usage{
pfs_save(object, path)
pfs_load(path, ...)
}
\arguments{
  \item{object}{The result of \code{\link{pfs_fit}}.}
  \item{path}{The file.}
  \item{\dots}{\code{n_jobs}, \code{cache}, or \code{custom}: a named list with the
    \code{\link{pfs_model}} of each \code{"RFunction"} that the saved model uses.}
}
\value{
  \code{pfs_load} returns a \code{pfs_fit}. It takes and returns data frames with the columns
  \code{unique_id}, \code{ds} and \code{y}, whatever it was fitted to.
}
\examples{
if (pfs_available()) {
  path <- pfs_save(pfs_fit(UKgas, 2, "naive2", level = NULL), tempfile(fileext = ".pfs"))
  predict(pfs_load(path))
}
}
