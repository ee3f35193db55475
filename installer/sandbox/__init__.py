"""Runs the formats' checks in processes of their own.

A parser that crashes or runs away then takes down its process, and not the command. The checks
also load while git is on the network, and run on every core.
"""
