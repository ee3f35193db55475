"""Understands a source as people paste it, with its ref and its path run into the address."""
