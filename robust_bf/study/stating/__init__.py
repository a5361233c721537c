"""What a study says: its file or dict, its keys, and the names of its quantities."""
