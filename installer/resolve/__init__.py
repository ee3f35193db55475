"""Turns requirements into checked packages. Start reading at `pipeline.py`."""
