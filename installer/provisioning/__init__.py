"""Declarative installs: geopkg.toml, geopkg.lock, and the stamp of a finished sync.

A project is a geopkg.toml, which lists the packages that a machine should have, together with its
lock file, which records the exact content of each one.
"""
