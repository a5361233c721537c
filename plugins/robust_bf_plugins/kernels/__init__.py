"""Compiled vector loops and the eigendecomposition, which the kernels of all built-in plugins share."""
