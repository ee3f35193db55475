"""Fetching: git, folders, archives and the cache. Nothing here knows a manifest format."""
