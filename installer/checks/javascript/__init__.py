"""Checks JavaScript without running it. QuickJS checks syntax, and tree-sitter reads structure.

The entry point is `graph.ModuleGraph`, which follows a package's imports and reads each file with
`reader.read_module`.
"""
