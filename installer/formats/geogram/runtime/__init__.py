"""Geogram's JavaScript runtime: its API as data, and what is checked and printed from that."""
