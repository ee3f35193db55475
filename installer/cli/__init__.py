"""The command line: it parses, asks and prints. Nothing else does."""
