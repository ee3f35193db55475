"""Runs the format checks in worker processes, called checkers.

If a parser crashes or exceeds its time or memory, only the worker dies, and the command reports a
diagnostic. Workers also load their modules while a download is in progress, and use every core.
"""
