"""Read-only queries about installed packages: finding them, describing them, detecting damage."""
