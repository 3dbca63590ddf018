"""Ready-made stacks. Each builds, for the panel at hand, a `Stack` that users can change."""
