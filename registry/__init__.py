"""The store: what is installed under a root, and the one transaction that changes it."""
