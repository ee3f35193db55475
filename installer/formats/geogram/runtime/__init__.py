"""Describes the JavaScript environment that Geogram runs packages in, and lints code for it.

`api` describes the environment as data. From that, `linter` warns of code that would fail inside
Geogram, and `typings` generates the TypeScript declarations in geogram.d.ts.
"""
