"""Reads JavaScript without running it. QuickJS judges syntax, and tree-sitter reads structure."""
