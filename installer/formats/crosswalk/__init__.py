"""Validates apps for Crosswalk, a runtime that runs web apps as Android or Tizen apps."""
