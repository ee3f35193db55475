"""Data types used throughout the installer.

They are the addresses that packages come from, URLs, version numbers, sets of files, and packages
that are ready to be installed.
"""
