"""A package index: a signed folder of static files. docs/indexes.md gives its format."""
