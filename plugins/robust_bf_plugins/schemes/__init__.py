"""Who decodes which stream."""
