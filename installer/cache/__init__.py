"""What is kept for next time: the cache, and vendor folders."""
