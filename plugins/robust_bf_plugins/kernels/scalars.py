"""Arithmetic on complex numbers. It is apart from `linalg`, which loads Numba even where kernels are interpreted."""

from robust_bf.compiled import in_place


@in_place
def square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@in_place
def times(factor: float, value: complex) -> complex:
    """Numba would make `factor` complex first, and spend four multiplications."""
    return complex(factor * value.real, factor * value.imag)
