"""Channel models, error-rate runs, theory and pictures."""
