"""Local copies of what was fetched: the cache, partial downloads and vendor folders.

A vendor folder holds the packages that `geopkg vendor` saved for installing offline.
"""
