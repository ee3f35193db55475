"""map.apps bundles."""
