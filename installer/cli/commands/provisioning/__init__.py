"""The commands that work from a geopkg.toml, or write one."""
