"""The `merit` of beams for a task, and a `multistart` of climbs on it."""
