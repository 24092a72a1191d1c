"""The study config: overrides, the top-level spec and its links to the model."""
