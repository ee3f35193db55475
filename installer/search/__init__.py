"""Where packages are found: announcements on relays, and git repositories of packages."""
