"""The plan step: collisions, consent, trust and what would change. Nothing here writes."""
