"""Keeps secrets and the user's own files out of packages that are copied for other people.

Such a copy, as made by `geopkg pack`, `publish` or `vendor`, is called an export.
"""
