"""Checks that formats share. They read a tree, and never write, print or run its code."""
