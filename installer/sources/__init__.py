"""The kinds of source: git, archives, folders, indexes and the cache.

Each implements `base.Source`. `Session.open_source` in `resolve/session.py` chooses among them.
"""
