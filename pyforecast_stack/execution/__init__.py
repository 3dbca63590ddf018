"""Where fits run and are remembered: workers, the cache, diagnostics and progress."""
