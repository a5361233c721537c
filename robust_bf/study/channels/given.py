"""Channels that the user brings: in a file, as an array, or from a function of a random generator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from robust_bf.arrays import Complex, complex_array, flag, whole_number
from robust_bf.errors import InputError, describe
from robust_bf.files.counts import ALL
from robust_bf.files.layouts.reading import Reading, Source, channels_in, select_samples
from robust_bf.study.channels.draw import Draw, stream
from robust_bf.study.stating.keys import ARRAY, FUNCTION, LAYOUT_KEYS
from robust_bf.study.stating.statement import Study


@attrs.frozen(eq=False)
class Stack:
    """The channels of a file or an array, their numbers in it, and the true channels that go with them.

    reading: that of the file, which may imply some of the problem's words.
    is_band_swept: a problem takes as many of the first subcarriers as it asks for.
    """

    channels: Complex
    samples: Sequence[int]
    truths: Complex | None
    reading: Reading | None
    is_band_swept: bool

    @classmethod
    def of(cls, study: Study) -> tuple["Stack", list[str]]:
        """With what to tell the user of how the files were read."""
        is_band_swept = any("subcarriers" in words for words in (study.sweep, *study.variants.values()))
        band = ALL if is_band_swept else study.problem.get("subcarriers")
        channels, samples, reading, remarks = _read(study, "channels", study.channels, band)
        if study.draws is not None and study.draws > len(channels):
            raise InputError(
                f"draws is {study.draws}, but there are {len(channels)} samples. Lower it, or leave it out."
            )
        truths = None
        if study.has_true_channels:
            inherited = {key: value for key, value in study.channels.items() if key not in ("variable", "imag", ARRAY)}
            truths, _, _, more = _read(study, "truth", inherited | study.truth, band)
            if truths.shape != channels.shape:
                raise InputError(
                    f"The true channels have the shape {truths.shape}, but the estimates {channels.shape}. "
                    "Give one true channel for each estimate, with the samples first."
                )
            truths, remarks = truths[: study.draws], remarks + more
        return cls(channels[: study.draws], samples[: study.draws], truths, reading, is_band_swept), remarks

    def completed(self, words: Mapping[str, Any]) -> dict[str, Any]:
        """A problem's words, with those that the channels' axes imply."""
        return dict(words) if self.reading is None else self.reading.completed(words)

    def within(self, subcarriers: object) -> "Stack":
        """With the subcarriers that a problem takes."""
        if not self.is_band_swept or subcarriers == ALL or self.channels.ndim < 4:
            return self
        if (count := whole_number("subcarriers", subcarriers)) > self.channels.shape[1]:
            raise InputError(f"subcarriers is {count}, but the channels have {self.channels.shape[1]}. Lower it.")
        truths = None if self.truths is None else self.truths[:, :count]
        return attrs.evolve(self, channels=self.channels[:, :count], truths=truths)

    def __getitem__(self, draw: int) -> Draw:
        return Draw(self.channels[draw], None, self.samples[draw], None if self.truths is None else self.truths[draw])


def _read(
    study: Study, section: str, words: Mapping[str, Any], subcarriers: Any
) -> tuple[Complex, Sequence[int], Reading | None, list[str]]:
    conjugate = flag("conjugate", words.get("conjugate", False))
    if ARRAY in words:
        array = complex_array(f"The array of {section}", study.python_object(section, ARRAY))
        if array.ndim not in (3, 4):
            raise InputError(
                f"The array of {section} has the shape {array.shape}. Give (samples, users, antennas), "
                "or (samples, subcarriers, users, antennas)."
            )
        samples = select_samples(words.get("samples"), len(array))
        return array[samples].conj() if conjugate else array[samples], samples, None, []
    if "file" not in words:
        raise InputError(f"[{section}] names a variable, but no file. Give file too.")
    stated = {*study.problem, *study.sweep, *(key for variant in study.variants.values() for key in variant)}
    layout = {key: words[key] for key in LAYOUT_KEYS if key in words}
    source = Source(study.folder / str(words["file"]), **layout, rows_are_users="receive_antennas" not in stated)
    reading = channels_in(source, conjugate, words.get("samples"), subcarriers=subcarriers)
    remarks = [f"{source.path.name}, {reading.variable}: {reading.in_words()}", *reading.notices]
    return reading.array, reading.samples or range(len(reading.array)), reading, remarks


@attrs.frozen(eq=False)
class Generated:
    """`function(rng, **options)` returns a channel, or a tuple of the estimate and the true channel."""

    seed: int
    function: Callable[..., Any]
    options: dict[str, Any]
    conjugate: bool

    @classmethod
    def of(cls, study: Study, words: Mapping[str, Any]) -> "Generated":
        options = {key: value for key, value in words.items() if key not in (FUNCTION, "conjugate")}
        conjugate = flag("conjugate", words.get("conjugate", False))
        channels = cls(study.seed, study.python_object("channels", FUNCTION), options, conjugate)
        if not np.array_equal(channels[0].channel, channels[0].channel):
            raise InputError(
                "The channel function gives another channel each time for the same draw, so algorithms could not be "
                "compared. Take all its random numbers from the generator that it is given."
            )
        return channels

    def __getitem__(self, draw: int) -> Draw:
        try:
            made = self.function(stream(self.seed, draw), **self.options)
        except Exception as error:
            raise InputError(f"The channel function failed on draw {draw} with {describe(error)}") from error
        is_pair = isinstance(made, tuple) and len(made) == 2 and np.ndim(made[0]) > 1
        parts = [complex_array(f"The channel of draw {draw}", each) for each in (made if is_pair else [made])]
        if parts[0].shape != parts[-1].shape:
            raise InputError(
                f"The channel function gave an estimate of shape {parts[0].shape}, and a true channel of shape "
                f"{parts[-1].shape}. Give both the same."
            )
        parts = [each.conj() for each in parts] if self.conjugate else parts
        return Draw(parts[0], truth=parts[1] if is_pair else None)
