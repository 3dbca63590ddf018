"""Global neural networks. They train with JAX in the workers and forecast with NumPy."""
