"""Geogram's JavaScript runtime.

`api` describes it as data. From that, `linter` warns of code that would fail inside the host, and
`typings` generates geogram.d.ts.
"""
