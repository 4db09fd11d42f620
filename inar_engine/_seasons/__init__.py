"""Seasons, trend and covariates: their design matrix, and finding seasons in a series."""
