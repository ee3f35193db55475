"""Declarative installs: reads geopkg.toml and geopkg.lock, and fetches what they list.

A project is a geopkg.toml, which lists the packages that a machine should have, together with its
lock file, which records the exact content of each one. `geopkg sync` installs a project, and
`stamp` lets a repeated sync see quickly that nothing has changed.
"""
