"""The command line. It is the only part of geopkg that parses arguments, prompts or prints."""
