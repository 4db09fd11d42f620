"""The INAR models with fixed parameters: forecasts, scores and simulation."""
