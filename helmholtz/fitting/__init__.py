"""Compare models with measurements, and fit their parameters."""
