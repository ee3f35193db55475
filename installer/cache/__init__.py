"""Local copies of what was fetched: the cache, partial downloads and vendor folders."""
