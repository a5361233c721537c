"""Batches of designs, as starts and as the ends of climbs."""

from collections.abc import Sequence

import attrs
import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real


@attrs.define(eq=False)
class Designs:
    """Every array has a first axis for the designs. A beam or share that is zero stays so in a climb.

    Attributes:
        beams: (bands, dimension, streams), as the antennas send them.
        shares: (pairs,): each user's fraction of each shared stream, in the order of `Terms.sharers`.
        settings: the hardware's.
        notes: what a climb found and what it needs to go on, by name, such as its score and its multipliers.
    """

    beams: Complex
    shares: Real
    settings: Real
    notes: dict[str, np.ndarray] = attrs.Factory(dict)

    def __len__(self) -> int:
        return len(self.beams)

    @property
    def on(self) -> Mask:
        """(bands, streams)."""
        return np.asarray(self.beams.any(axis=2))

    @property
    def sharing(self) -> Mask:
        return self.shares > 0

    @property
    def powers(self) -> Real:
        """(bands, streams)."""
        return powers_of(self.beams)

    @property
    def scores(self) -> Real:
        return self.notes["score"]

    def recall(self, name: str, shape: tuple[int, ...], first: float | Real = 0.0) -> Real:
        """The note `name`, to change in place. A new one is `first`."""
        if name not in self.notes:
            self.notes[name] = np.full((len(self), *shape), first, np.float64)
        return self.notes[name]

    def take(self, chosen: Integer | list[int], notes: Sequence[str] | None = None) -> "Designs":
        """A copy of those `chosen`, with all their notes or some."""
        places = np.asarray(chosen, np.intp)
        kept = {name: note.take(places, 0) for name, note in self.notes.items() if notes is None or name in notes}
        return Designs(self.beams.take(places, 0), self.shares.take(places, 0), self.settings.take(places, 0), kept)


def powers_of(beams: Complex) -> Real:
    """Of each column."""
    return np.asarray(np.vecdot(beams.mT, beams.mT).real)


def joined(parts: Sequence[Designs]) -> Designs:
    """With the notes that all have."""
    if len(parts) == 1:
        return parts[0]
    names = [name for name in parts[0].notes if all(name in part.notes for part in parts)]
    return Designs(
        np.concatenate([part.beams for part in parts]),
        np.concatenate([part.shares for part in parts]),
        np.concatenate([part.settings for part in parts]),
        {name: np.concatenate([part.notes[name] for part in parts]) for name in names},
    )
