"""The only code that imports rpy2, and only inside a worker process."""
