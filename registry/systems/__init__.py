"""Everything that differs between Linux, macOS and Windows. No other module checks the platform.

This package is inside `registry` because that needs it, and imports nothing from the rest of
geopkg.
"""
