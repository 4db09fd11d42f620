"""Distributions on the non-negative integers."""
