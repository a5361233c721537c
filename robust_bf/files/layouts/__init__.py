"""From a file's variables to channels and covariances, with their axes understood."""
