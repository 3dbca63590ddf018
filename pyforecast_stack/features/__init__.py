"""Time-series features: compiled here, or computed by R's ``tsfeatures``."""
