"""Fetching with git: its process, a remote, its refs and a commit's files."""
