"""The manifest formats: how to detect them, find their packages and check them.

`table` lists the formats. Each has a subpackage of the same name, whose `check` module is loaded by
name and implements `protocol.FormatCheck`.
"""
