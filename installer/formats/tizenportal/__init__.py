"""TizenPortal bundles."""
