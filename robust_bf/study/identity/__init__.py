"""Which stored results a study may use: all that their numbers depend on, and what earlier releases left."""
