"""Panels, calendars, distributions, models and errors: what every other layer is made of."""
