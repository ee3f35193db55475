"""Support for the commands that package authors use: templates, keys, manifest edits and zips."""
