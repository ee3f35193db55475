"""The files that describe a machine: geopkg.toml, geopkg.lock and the stamp of a finished sync."""
