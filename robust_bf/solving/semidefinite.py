"""Covariances as solvers and rounding leave them: nearly Hermitian, and nearly semidefinite."""

import numpy as np

from robust_bf.arrays import Complex

# Shares of the largest eigenvalue. Single precision stays below the first, which evaluation takes as it is.
# SCS stops at residuals of 1e-4 by default, and leaves eigenvalues of a few times that.
_ROUNDING = 5e-7
_MOST_CLIPPED = 2e-3


def clipped(stack: Complex, *, one_scale: bool) -> tuple[Complex, tuple[str, ...]]:
    """(samples, users, N, N) with slightly negative eigenvalues set to 0, and a notice if there were any.

    one_scale: a sample's matrices came from one program, so a user with no power has errors of the others' size.
    Matrices that are further off are left for the model to refuse.
    """
    if stack.shape[-1] != stack.shape[-2]:
        return stack, ()
    finite = np.where(np.isfinite(stack), stack, 0)
    hermitian = (finite + finite.conj().swapaxes(-1, -2)) / 2
    values = np.linalg.eigvalsh(hermitian)
    fault = np.maximum(-values[..., 0], 2 * np.abs(finite - hermitian).max(axis=(-1, -2)))
    largest = values[..., -1].max(axis=-1, keepdims=True) if one_scale else values[..., -1]
    mend = (fault > _ROUNDING * np.abs(finite).max(axis=(-1, -2))) & (fault <= _MOST_CLIPPED * largest)
    mend &= np.isfinite(stack).all(axis=(-1, -2))
    if not mend.any():
        return stack, ()
    values, vectors = np.linalg.eigh(hermitian[mend])
    mended = stack.copy()
    mended[mend] = (vectors * values.clip(0)[:, None]) @ vectors.conj().swapaxes(-1, -2)
    share = (fault[mend] / np.broadcast_to(largest, mend.shape)[mend]).max()
    notice = (
        f"The covariances miss being positive semidefinite by up to {share:.1e} of their largest eigenvalue, "
        "as a solver or rounding leaves them. Negative eigenvalues were clipped to 0."
    )
    return mended, (notice,)
