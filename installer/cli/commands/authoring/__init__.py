"""The commands for a package's author."""
