"""Fetching without git: its protocol, its packs and its objects."""
