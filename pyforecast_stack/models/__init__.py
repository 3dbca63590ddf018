"""Forecasting models. Each is a frozen dataclass of parameters."""
