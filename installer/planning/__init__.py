"""Decides which changes a command makes to the installed packages, and applies them.

Start with `plan.Plan`, `planner.Planner` and `apply.apply_plan`. Only `apply` writes anything. The
other modules just read the store (the folder tree that packages are installed in), so `--dry-run`
can report a plan without applying it.
"""
