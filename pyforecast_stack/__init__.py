"""R's forecasting models from Python."""
