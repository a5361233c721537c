"""How a task's dimensions lie among the antennas."""

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer


@attrs.frozen(eq=False, slots=False)
class Coordinates:
    """A task's dimensions: the `antennas` that are on, and then the orthonormal rows `basis`. None skips a step."""

    size: int
    antennas: Integer | None = None
    basis: Complex | None = None

    def of_rows(self, rows: Complex) -> Complex:
        rows = rows if self.antennas is None else rows[:, self.antennas]
        return rows if self.basis is None else rows @ self.basis.conj().T

    def of_streams(self, streams: Complex) -> Complex:
        streams = streams if self.antennas is None else streams[self.antennas]
        return streams if self.basis is None else self.basis.dot(streams)

    def on_antennas(self, streams: Complex) -> Complex:
        streams = streams if self.basis is None else self.basis.conj().T.dot(streams)
        if self.antennas is None:
            return streams
        everywhere = np.zeros((self.size, streams.shape[1]), np.complex128)
        everywhere[self.antennas] = streams
        return everywhere
