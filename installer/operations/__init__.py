"""What each command does, apart from parsing its arguments and printing.

There is a module for each command. Its functions call the rest of geopkg step by step and return a
`Result`. Both the command line and the Python API use them.
"""
