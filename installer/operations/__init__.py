"""One module for each command, which names its steps in order."""
