"""Compiled objectives for R's optimisers."""


def install(name: str) -> None:
    """Make the compiled objectives of the R function `name` available to ``fit_compiled``."""
