"""Signs that a design follows another convention than its channels."""

from collections.abc import Sequence

import numpy as np

from robust_bf.arrays import Complex, Real
from robust_bf.solving.doubts import better_reading


def convention_notices(
    pairs: Sequence[tuple[Complex, Complex]], noise: Real, *, conjugated: bool, transposing: str
) -> list[str]:
    """`pairs` are channels with their beams or covariances. They are judged by their sum rate with no error."""
    if not pairs:
        return []
    channels, designs = (np.array(each) for each in zip(*pairs, strict=True))
    if (reading := better_reading(channels, designs, noise)) is None:
        return []
    mends = {"conjugate": "drop --conjugate" if conjugated else "add --conjugate", "transpose": f"give {transposing}"}
    return [
        f"{reading} If the files follow that convention, {' and '.join(map(mends.__getitem__, reading.name.split()))}"
    ]
