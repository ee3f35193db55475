"""Validates .NET applications for Tizen, the operating system of Samsung TVs and watches."""
