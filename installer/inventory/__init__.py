"""Reads what is installed: finds it by name, describes it and audits it."""
