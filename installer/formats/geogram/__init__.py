"""Validates packages for Geogram, an application that runs add-ons written in JavaScript.

A package is either an app of its own or an extension of Geogram's built-in apps. In these modules,
"the host" is Geogram.
"""
