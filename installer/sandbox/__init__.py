"""Validates packages in worker processes, called checkers, with limits on time and memory.

If a parser crashes or exceeds a limit, only the worker dies, and the command reports an error.
Workers also load their modules while a download is in progress, and use every core.
"""
