"""Ways to compile in under half the time. Numba promises none of them, so `compiler` tries them before use."""
