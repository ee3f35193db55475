"""Finds the packages that a store's sources offer, for `geopkg search` and installing by id.

A source is an index, a git repository of packages, or a Nostr relay where authors announce theirs.
"""
