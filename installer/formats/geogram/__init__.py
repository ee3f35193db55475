"""Geogram apps and extensions."""
