"""What an operation tells its caller: errors, diagnostics, results, progress and questions."""
