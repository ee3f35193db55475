"""The commands. Each parses its options, calls one operation and prints the result.

Where a module holds several, each imports its operation itself, so as not to slow the others.
"""
