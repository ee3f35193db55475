"""Finds packages in the configured sources, for `geopkg search` and for installing by id or name.

A source is a package index, a git repository of packages, or a Nostr relay (a server of signed
messages) where authors announce theirs.
"""
