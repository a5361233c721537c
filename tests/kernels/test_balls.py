"""The worst case for balls from one shared eigendecomposition, against one eigendecomposition for each user."""

import numpy as np
import pytest

from robust_bf.kernels import worst_case
from robust_bf.kernels.balls import farthest_point_by_rank_two
from support import channel


def beams_of(kind, rows, rng):
    inverse = np.linalg.pinv(rows)
    return {
        "matched": rows.conj().T,
        "nulling": inverse,
        "nearly nulling": inverse + 1e-3 * rows.conj().T,
        "unequal": inverse * 10 ** rng.uniform(-6, 0, len(rows)),
        "orthonormal": np.linalg.svd(rows, full_matrices=False)[0].conj().T[: rows.shape[1]],
    }[kind]


@pytest.mark.parametrize("kind", ["matched", "nulling", "nearly nulling", "unequal", "orthonormal"])
def test_shared_and_separate_decompositions_agree(kind):
    for draw in range(40):
        rng = np.random.default_rng(draw)
        users = rng.integers(5, 14)
        rows = channel(draw, users, users if kind == "orthonormal" else rng.integers(5, 18))
        beams = np.ascontiguousarray(beams_of(kind, rows, rng))
        nominal = np.eye(users, dtype=complex) if kind == "orthonormal" else rows @ beams
        radius, noise = 10 ** rng.uniform(-5, 0, users), 10 ** rng.uniform(-10, 2, users)
        shared, separate = (
            worst_case.worst_points(nominal, radius, np.tile(beams, (copies, 1, 1)), np.arange(users), noise)
            for copies in (1, users)
        )
        assert shared[0] == pytest.approx(separate[0], rel=1e-9, abs=1e-20)
        assert (np.linalg.norm(shared[1], axis=1) <= radius * (1 + 1e-9)).all()


@pytest.mark.parametrize("pull", [1, 1e-4, 0])
@pytest.mark.parametrize("draw", range(6))
def test_the_farthest_point_needs_no_fallback_where_eigenvalues_are_apart(draw, pull):
    (tilt, row, centre), scales = channel(draw, 3, 7), np.linspace(1, 3, 7)
    axes, point = np.diag(scales) + 0.3 * np.outer(tilt.conj(), row), np.empty(7, complex)
    assert farthest_point_by_rank_two(pull * centre, axes, scales**2, tilt, point)
    best = worst_case.farthest_point(pull * centre, axes)
    assert np.linalg.norm(pull * centre + point @ axes) == pytest.approx(np.linalg.norm(pull * centre + best @ axes))
