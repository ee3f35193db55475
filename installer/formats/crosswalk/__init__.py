"""Crosswalk applications."""
