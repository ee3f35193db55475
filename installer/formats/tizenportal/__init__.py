"""Validates bundles for TizenPortal: plug-ins that adapt web sites to a browser on Tizen TVs."""
