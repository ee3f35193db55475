"""Fetches from git repositories, with the built-in client or with the system's git.

`repository.py` is the entry point, and chooses between the two clients:

- `builtin/` speaks git's protocol itself, and needs no git program.
- `system.py` uses git, through `scratch_repository.py`, `remote_runner.py` and `command.py`.

`refs.py`, `ref_resolution.py` and `releases.py` work out which commit a ref means.
"""
