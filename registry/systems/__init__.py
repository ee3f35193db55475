"""Everything that differs between Linux, macOS and Windows. No other module checks the platform.

This package is part of the store because the store needs it, and the store imports nothing from the
rest of geopkg.
"""
