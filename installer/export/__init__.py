"""Rules for commands that copy a package to somewhere other people can read it."""
