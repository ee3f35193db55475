"""What a command's code tells its caller: errors, warnings, results, progress and questions."""
