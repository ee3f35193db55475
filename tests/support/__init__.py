"""Builders, servers and runners that the tests share."""
