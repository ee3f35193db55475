"""What authors need: a starting point, their secret key, and edits to their manifest."""
