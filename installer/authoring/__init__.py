"""Support for the authoring commands: new packages, secret keys, manifest edits and zips."""
