"""The package store: reads the packages installed under a root folder, and changes them atomically.

  root, layout           which folder a command works on, and where each file lives in it
  store, view            reading: `Store` opens a root, and `StoreView` is a snapshot of it
  records, receipts      each package's entry in registry.json, and geopkg's own file about it
  changes, commit        writing: describing installs, removals and so on, and applying them
  transaction, journal   the renames that make a commit atomic, and recovery after a crash
  systems/               everything that differs between Linux, macOS and Windows

This package imports nothing from the rest of geopkg.
"""
