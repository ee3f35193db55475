"""Building blocks for the format checkers: manifests, fields, paths, images and JavaScript.

Everything here only reads a package. Nothing writes files, prints, or runs the package's code.
"""
