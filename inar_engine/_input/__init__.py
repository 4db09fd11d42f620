"""Turning what users send into a validated series on a regular grid."""
