"""The readers for Python. They take the command line's options, and say what it would say."""

import os
import warnings
from collections.abc import Iterable
from typing import TypeAlias

from robust_bf.arrays import Complex
from robust_bf.files.layouts.reading import channels_in, covariance_in
from robust_bf.files.layouts.sources import Axes, Source
from robust_bf.files.results.design_reading import designs_in

File: TypeAlias = str | os.PathLike[str]


class FileWarning(UserWarning):
    """A file was read in a way that its owner should check. The command line prints the same words as a notice.

    A flag in the message stands for the argument of that name: `--axes user,antenna` is `axes="user,antenna"`.
    """


def read_channels(
    path: File,
    *,
    variable: str | None = None,
    axes: Axes = None,
    conjugate: bool = False,
    imag: str | None = None,
    parts: str | None = None,
    samples: str | int | None = None,
    subcarriers: str | int | None = None,
) -> Complex:
    """Channel estimates for the model y = Hx, as a read-only complex array (samples, users, antennas).

    With receive antennas there is a row for each, user by user. With subcarriers it is (samples, subcarriers, rows,
    antennas). Either way, a sample is a Problem's channel.

    Args:
        path: a .npy, .npz, MATLAB, Octave, HDF5 or text file, recognised by its content.
        variable: the array's name, such as "H", "data.H", "c.coeff", "H{2,1}", "H{1:20}" or "Q(:,:,8)".
            None takes the only plausible one.
        axes: a name for each axis, or for each axis longer than 1, such as "antenna,user,sample".
            None is (users, antennas) or (samples, users, antennas).
        conjugate: the file holds h with y = hᴴx.
        imag: the variable, or the file, that holds the imaginary part.
        parts: joins real columns. "interleaved" is re, im, re, im, and "blocks" is all re and then all im.
        samples: an index or a slice as text, such as 7 or "0:20". Of .npy, .npz and HDF5, only these are loaded.
        subcarriers: how many each sample has, or "all". None makes them samples, unless `axes` names "receive".

    Raises:
        InputError: the file is absent or damaged, holds several candidates, does not fit the options, is too
            large, or has NaN or an infinity in a chosen sample.

    Warns:
        FileWarning: for each doubt about the reading, such as a row taken for a header or draws that may lie last.
    """
    reading = channels_in(Source(path, variable, axes, imag, parts), conjugate, samples, subcarriers=subcarriers)
    _warn(path, reading.notices)
    return reading.array


def read_design(
    path: File,
    *,
    variable: str | None = None,
    axes: Axes = None,
    covariances: bool = False,
    imag: str | None = None,
    parts: str | None = None,
) -> Complex:
    """Beams (samples, antennas, users), or covariances (samples, users, antennas, antennas), read-only.

    A result file's beams have a column for each stream, and after the samples an axis for any subcarriers.

    Args:
        path: any file that `read_channels` takes, or one that `robust-bf solve --output` wrote.
        variable: the array's name. None takes "beams" or "covariances", or else the only plausible one.
        axes: as for `read_channels`. None is the layout returned, with or without its samples.
        covariances: the array holds covariances. A result file says so itself.
        imag, parts: as for `read_channels`.

    Raises:
        InputError: as for `read_channels`, or the result file is from a later release.

    Warns:
        FileWarning: for each doubt about the reading, where slightly negative eigenvalues were clipped to 0, and
            where the file also holds a common stream, which is not in the array returned.
    """
    designs = designs_in(Source(path, variable, axes, imag, parts, "--design-"), covariances)
    common = 'It also holds a common stream. Read its beam with variable="common_beam", axes="sample,antenna".'
    _warn(path, designs.notices + (() if not designs.common else (common,)))
    return designs.array


def read_covariance(
    path: File, *, variable: str | None = None, axes: Axes = None, imag: str | None = None, parts: str | None = None
) -> Complex:
    """The errors' covariance E[eᴴe], as a read-only array (antennas, antennas) or (users, antennas, antennas).

    Args:
        path, variable, imag, parts: as for `read_channels`.
        axes: as for `read_channels`, with "antenna" twice: rows, then columns. None is the layout returned.

    Raises:
        InputError: as for `read_channels`, or the matrices are not square.

    Warns:
        FileWarning: for each doubt about the reading, and where slightly negative eigenvalues were clipped to 0.
    """
    reading = covariance_in(Source(path, variable, axes, imag, parts, "--covariance-"))
    _warn(path, reading.notices)
    return reading.array


def _warn(path: File, notices: Iterable[str]) -> None:
    for notice in notices:
        warnings.warn(f"{os.fspath(path)}: {notice}", FileWarning, stacklevel=3)
