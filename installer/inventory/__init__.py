"""Read-only queries about installed packages: looking them up, describing and auditing them."""
