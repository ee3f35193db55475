"""Validates bundles, the plug-in packages of con terra's web mapping framework map.apps."""
