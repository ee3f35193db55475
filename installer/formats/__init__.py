"""The kinds of package that geopkg installs: how to find, tell apart and validate them.

Each kind, called a format, has a manifest file of its own design. `table` lists the formats. Each
has a subpackage of the same name, whose `check` module is loaded by name and implements
`protocol.FormatCheck`.
"""
