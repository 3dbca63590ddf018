\name{pfs_model}
\alias{pfs_model}
\title{Describe a Model or a Combiner}
\description{
  Describes a model with other settings than its defaults, or a stack of models. The settings are
  those of the Python class, and are checked when the model is used.
}
\usage{
pfs_model(.name, ...)
}
\arguments{
  \item{.name}{A short name such as \code{"ets"} or \code{"greedy"}, or a class such as
    \code{"Stack"}. \code{"fforma"} is the model, and \code{"FFORMA"} the combiner.}
  \item{\dots}{Named settings. \code{alias} names the model's column.}
}
\value{A description, to pass as \code{model}, or to a stack as a member or its combiner.}
\examples{
spline <- pfs_model("RFunction", code = "forecast::splinef", alias = "spline")
stack <- pfs_model("Stack", members = list("ets", "theta", spline), combiner = "greedy")
}
