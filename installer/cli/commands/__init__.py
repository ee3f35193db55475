"""One module for each command.

`app.py` loads the module by name and takes its `<name>_command`. That function passes the options
to the operation of the same name, and returns the result with a function that prints it. Its
docstring is the `--help` text.
"""
