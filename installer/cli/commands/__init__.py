"""Each command parses its options, calls the operation of its name and prints the result."""
