"""study.sqlite."""
