"""Parses the URLs, paths and package names that users give into `Requirement` objects.

Nothing here uses the network.
"""
