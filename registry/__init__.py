"""The package store: reads what is installed under a root, and changes it in transactions.

  root, layout           which folder a command works on, and where each file lives in it
  store, view            reading: `Store` opens a root, and `StoreView` is a snapshot of it
  records, receipts      the two things that are stored about each installed package
  changes, commit        writing: the changes that a plan can make, and applying them
  transaction, journal   the renames that make a commit atomic, and recovery after a crash
  systems/               everything that differs between Linux, macOS and Windows

This package imports nothing from the rest of geopkg.
"""
