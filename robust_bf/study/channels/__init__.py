"""Where a study's channels come from: seeded draws, a file or an array, or the user's own function."""
