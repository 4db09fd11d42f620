"""Thresholds and recent alarms."""
