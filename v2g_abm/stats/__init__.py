"""Means, intervals, significance and sensitivity."""
