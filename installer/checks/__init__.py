"""Building blocks for validating packages: manifests, fields, paths, images and JavaScript.

The checks of each package format are built from these. Everything here only reads a package.
Nothing writes files, prints, or runs the package's code.
"""
