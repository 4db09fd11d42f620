"""Likelihoods and estimators of the INAR models."""
