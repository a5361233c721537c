"""A problem's settings, as people write them on a command line or in a study."""
