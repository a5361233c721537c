"""The compiled search for two users."""
