"""Models: the presets, expressions, model files, logs and fitting. Internal."""
