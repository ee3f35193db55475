"""Parses what users type and paste into requirements. Nothing here uses the network."""
