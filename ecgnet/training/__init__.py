"""Training, cross-validation and export: the only code that needs the `train` extra."""
