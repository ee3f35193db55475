"""NOSTR: keys (NIP-19), signed events and relays (NIP-01)."""
