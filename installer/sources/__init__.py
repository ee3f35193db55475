"""The places that packages are read from: git, archives, folders, package indexes and the cache.

Each implements `base.Source`. `Session.open_source` in `resolve/session.py` chooses among them.
"""
