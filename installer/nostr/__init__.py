"""A small client for NOSTR, a protocol in which servers called relays store signed messages.

It covers keys (NIP-19), and signed events and relays (NIP-01). The NIPs are NOSTR's standards.
"""
