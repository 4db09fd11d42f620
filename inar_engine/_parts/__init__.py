"""Pieces that families compose: innovation laws and thinning operators."""
