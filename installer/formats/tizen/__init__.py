"""Tizen .NET applications."""
