"""Finds, downloads and validates the packages that the user asks for.

Start reading at `pipeline.py`.
"""
