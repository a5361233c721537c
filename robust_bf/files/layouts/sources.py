"""An array found in a file and understood, whose samples are loaded on demand."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.files.formats.recognition import load, variables_in
from robust_bf.files.formats.simulators import delay_axis
from robust_bf.files.layouts import layout_advice as advice
from robust_bf.files.layouts.choice import choose, imaginary_twin, named
from robust_bf.files.layouts.doubts import doubts, grid_of
from robust_bf.files.layouts.layout import Layout, require_real
from robust_bf.files.layouts.named_axes import named_layout
from robust_bf.files.layouts.subscripts import Names
from robust_bf.files.variables import Box, Variable, joined, require_size

Axes: TypeAlias = str | Sequence[str] | None


@attrs.frozen(eq=False)
class Source:
    """Where an array is in a file, and how it lies there.

    prefix: what its command-line flags start with.
    besides: names of variables that are known to hold something else.
    rows_are_users: false where users have several receive antennas, whose rows often outnumber the transmitter's.
    """

    path: Path = attrs.field(converter=Path)
    variable: str | None = None
    axes: Axes = None
    imag: str | None = None
    parts: str | None = None
    prefix: str = "--"
    besides: tuple[str, ...] = ()
    rows_are_users: bool = True


@attrs.frozen(eq=False)
class Stack:
    """A variable in its layout. `notices` are whatever about that the user should check."""

    source: Source
    variable: Variable
    layout: Layout
    notices: tuple[str, ...]

    @property
    def count(self) -> int:
        return self.layout.arranged[0]

    def take(self, samples: Sequence[int]) -> Complex:
        """A new array of (samples, *wanted), which may hold NaN."""
        path, variable = self.source.path, self.variable
        if variable.in_pieces:
            mend = "Choose fewer samples with --samples, or save it as several smaller files."
            require_size(f"{variable.name} in {path}", (len(samples), *self.layout.arranged[1:]), mend)
        return self.layout.take(functools.partial(load, path, variable), samples, in_pieces=variable.in_pieces)

    def require_finite(self, array: Complex, samples: Sequence[int]) -> None:
        finite = np.isfinite(array)
        if not finite.all():
            place = np.unravel_index(finite.argmin(), array.shape)
            found = "NaN" if np.isnan(array[place]) else "an infinite value"
            mend = ", or leave that sample out with --samples" if self.count > 1 else ""
            raise InputError(
                f"{self.variable.name} in {self.source.path}, as ({', '.join(['sample', *self.layout.wanted])}), holds "
                f"{found} at index {(samples[int(place[0])], *map(int, place[1:]))}. Give finite numbers only{mend}."
            )


def has_variable(path: Path, name: str) -> bool:
    if not path.is_file():  # a pipe cannot be read again
        return False
    with variables_in(path) as variables:
        return Names(path, variables).find(name) is not None


@contextlib.contextmanager
def stack_in(source: Source, variables: list[Variable], what: str, wanted: tuple[str, ...]) -> Iterator[Stack]:
    """The `what` among the `variables` of `source`, to be read as (samples, *wanted) until the block ends."""
    path, prefix = source.path, source.prefix
    taken = [name for name in (source.imag, *(source.besides if source.variable is None else ())) if name]
    others = [each for each in variables if not any(map(each.answers_to, taken))]
    if source.besides and what == "channel" and variables and not others:
        raise InputError(f"{path} holds only {', '.join(source.besides)}. If there is no direct channel, add --blocked")
    variable, notices = choose(path, others, source.variable, what, f"{prefix}variable")
    if variable.is_empty:
        raise InputError(f"{variable.name} in {path} is empty: its shape is {variable.shape}. Name the {what}.")
    if source.axes is None and (grid := grid_of(variable, variables)) and grid.axes:
        variable = grid
    notices += [notice.replace("--variable", f"{prefix}variable") for notice in variable.notices]
    _require_agreement(source, variable, wanted)
    with contextlib.ExitStack() as open_files:
        if source.imag is not None:
            variable = _with_imaginary_part(source, source.imag, variable, variables, open_files)
        elif twin := imaginary_twin(variable, variables):
            notices.append(f"{variable.name} is real. If {twin} is its imaginary part, add {prefix}imag {twin}")
        if source.parts is not None:
            variable = _with_columns_joined(variable, source.parts)
        if source.axes is None:
            layout = _default_layout(source, variable, wanted, delay_axis(variable, variables))
        else:
            variable, layout = named_layout(variable, source.axes, wanted, f"{prefix}axes")
        _require_paths_added(source, variable, layout)
        notices += doubts(
            variable, layout, variables, prefix, named=source.axes is not None, rows_are_users=source.rows_are_users
        )
        yield Stack(source, variable, layout, tuple(notices))


def _default_layout(source: Source, variable: Variable, wanted: tuple[str, ...], paths: int | None) -> Layout:
    stated = variable.axes if len(set(wanted)) == len(wanted) else None
    layout = Layout.default(variable.shape, wanted) if stated is None else Layout(variable.shape, stated, wanted)
    if layout is None:
        raise InputError(
            f"{variable.name} has the shape {variable.shape}, but ({', '.join(['sample', *wanted])}) is expected. "
            f"{advice.naming(variable, wanted, f'{source.prefix}axes', paths)}"
        )
    return layout


def _require_paths_added(source: Source, variable: Variable, layout: Layout) -> None:
    padded, shape = variable.padded_axis, variable.shape
    if padded is None or layout.names[padded] == "path":
        return
    usual = ("user", *["transmitter"] * (padded - 3), "user", "antenna", "path", *["time"] * len(shape))
    meant = Layout(shape, (variable.axes or usual)[: len(shape)], layout.wanted)
    raise InputError(
        f"The arrays of {variable.name} differ in length on their third axis, so they stack only if it counts "
        f"paths, which add up. Give {advice.offer([meant], f'{source.prefix}axes')}, "
        f"or name one of them with {source.prefix}variable."
    )


def _require_agreement(source: Source, table: Variable, wanted: Sequence[str]) -> None:
    """The options must not read a table otherwise than its own headings say."""
    path, prefix = source.path, source.prefix
    needs_parts = not (table.parts is None or table.is_complex or source.imag is not None or "part" in str(source.axes))
    if source.axes is None and table.row_axis not in ("", wanted[-2]):
        across = next(axis for axis in reversed(wanted) if axis != table.row_axis)
        parts = f" {prefix}parts {table.parts[0]}" if needs_parts and table.parts and source.parts is None else ""
        raise InputError(
            f"{path} labels its rows by {table.row_axis}, but a row for each {wanted[-2]} is expected. "
            f"Give {prefix}axes {table.row_axis},{across}{parts} to read it so."
        )
    if needs_parts and source.parts not in (table.parts or ()):
        reorder = f"Put each real part before its imaginary part, and give {prefix}parts interleaved."
        mend = f"Give {prefix}parts {table.parts[0]} to join them." if table.parts else reorder
        raise InputError(f"The header of {path} names imaginary parts in columns of their own. {mend}")


def _with_imaginary_part(
    source: Source, name: str, real: Variable, variables: list[Variable], open_files: contextlib.ExitStack
) -> Variable:
    """`name` is another variable of the same file, or else another file."""
    path = source.path
    if not any(variable.answers_to(name) for variable in variables) and Path(name).is_file():
        path = Path(name)
        held = open_files.enter_context(variables_in(path))
        imag, _ = choose(path, held, None, "imaginary part", "a file that holds it alone")
    else:
        imag = named(path, variables, name)
    require_real(real.is_complex or imag.is_complex)
    if imag.shape != real.shape:
        raise InputError(
            f"The real part has the shape {real.shape}, but {source.prefix}imag has {imag.shape}. Give a match."
        )
    return attrs.evolve(real, is_complex=True, read=lambda box: joined(real.read(box), load(path, imag, box)))


def _with_columns_joined(real: Variable, parts: str) -> Variable:
    """Complex numbers from real columns: re, im, re, im (interleaved), or all re and then all im (blocks)."""
    if parts not in ("interleaved", "blocks"):
        raise InputError(f"parts is {parts!r}. Choose interleaved (re, im, re, im) or blocks (all re, then all im).")
    require_real(real.is_complex)
    if not real.shape or real.shape[-1] % 2:
        raise InputError(f"The shape {real.shape} has no even number of columns to pair. Leave parts out.")

    def read(box: Box) -> NDArray[Any]:
        array = real.read((*box[:-1], real.whole[-1]))
        halves = (array[..., ::2], array[..., 1::2]) if parts == "interleaved" else np.split(array, 2, axis=-1)
        return joined(*halves)[..., box[-1]]

    return attrs.evolve(real, shape=(*real.shape[:-1], real.shape[-1] // 2), is_complex=True, read=read)
