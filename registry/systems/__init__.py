"""All that differs between Linux, macOS and Windows. No other module asks which it runs on.

It stands here because the store needs it, and the store imports nothing from the installer.
"""
