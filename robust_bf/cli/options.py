"""The options that commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from robust_bf import defaults
from robust_bf.files.words.vocabulary import WORDS, Word

# Small problems are proven in a second. On large ones the gap may never close, and the bound improves ever slower.
PROOF_SECONDS = 60


def option(panel: str, text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


_file = functools.partial(option, "Channel file")
_run = functools.partial(option, "Running")
_out = functools.partial(option, "Output")

Plugins = Annotated[list[Path] | None, _run("A Python file that registers components. May repeat.", "--plugin")]
AlgorithmSpec = Annotated[str, _run("A name, or name:option=value,option=value.", metavar="SPEC")]
BackendSpec = Annotated[str | None, _run("The SDP solver, such as dense or picos:solver=qics.", metavar="SPEC")]
HardwareSettings = Annotated[
    str | None, _run("Keep the hardware at these: fixed, random:seed=1, or a file such as a result.", metavar="SPEC")
]
Jobs = Annotated[int, _run("How many of this machine's cores to use; -1 for all.")]
Scheduler = Annotated[str | None, _run("Run on the Dask cluster at this address.", metavar="ADDRESS")]
Json = Annotated[bool, _out("Print one JSON object in place of the table.", "--json")]
Output = Annotated[Path | None, _out("Write designs and rates to .npz, .mat, .json or .csv.", "--output", "-o")]
Certify = Annotated[bool, _out("Prove how far each design is from the optimum.", "--certify")]
Gap = Annotated[float | None, _out(f"With --certify: how tightly to bound the optimum; {defaults.GAP} if not given.")]
TimeLimit = Annotated[
    float | None, _out(f"With --certify: seconds for each proof; {PROOF_SECONDS} if not given, inf for no limit.")
]
SingleStream = Annotated[bool, _out("Turn a design above rank one into beams.", "--single-stream")]
BeamPattern = Annotated[Path | None, _out("Draw what a half-wavelength linear array sends, to .png, .pdf or .svg.")]


@dataclasses.dataclass(frozen=True)
class _ChannelOptions:
    file: Annotated[
        Path | None, typer.Argument(help="Channels in .npy, .npz, .mat, HDF5 or CSV: (samples, users, antennas).")
    ] = None
    example: Annotated[bool, _file("Use a built-in problem of 2 users and 4 antennas.", "--example")] = False
    variable: Annotated[
        str | None, _file('The array to read, such as H, data.H, c.coeff or "H{2}".', metavar="NAME")
    ] = None
    axes: Annotated[str | None, _file("The array's layout, such as antenna,user,sample.")] = None
    conjugate: Annotated[bool, _file("The file holds h with y = h^H x, not y = Hx.", "--conjugate")] = False
    imag: Annotated[str | None, _file("The variable or file with the imaginary part.", metavar="NAME")] = None
    parts: Annotated[str | None, _file("Real and imaginary columns: interleaved or blocks.")] = None
    blocked: Annotated[bool, _file("The direct channel is zero: only the hardware's are read.", "--blocked")] = False
    samples: Annotated[str | None, _file("Which samples, counted from 0: 7, 0:20 or 0:50:5.")] = None

    plugin: Plugins = None

    @property
    def words(self) -> dict[str, Any]:
        """The problem's settings that were given."""
        given = {name: value for name in WORDS if (value := getattr(self, name)) is not None}
        return {name: not value if WORDS[name].default is True else value for name, value in given.items()}


def as_flags(words: Mapping[str, Any]) -> str:
    """The words as a command line would give them."""

    def flag(name: str, value: Any) -> str:
        if isinstance(value, bool):
            return f"--{name}" if value else f"--no-{name}"
        return f"--{name} {','.join(map(str, value)) if isinstance(value, list) else value}"

    return " ".join(flag(name.replace("_", "-"), value) for name, value in words.items())


def _flag_of(word: Word) -> tuple[str, Any, None]:
    """A field of the options for one of a problem's settings. None stands for a flag that is not given."""
    flag, text = (word.singular or word.name).replace("_", "-"), word.help
    if isinstance(word.default, bool):  # the flag turns the default around
        names = f"--no-{flag}/--{flag}" if word.default else f"--{flag}"
        return word.name, Annotated[bool | None, option(word.panel, text, names)], None
    if word.singular:
        text += " May repeat."
    elif word.component and word.default:
        text += f" The default is {word.default}."
    kind = list[str] if word.singular else Path if word.is_file else str
    declared = option(word.panel, text, f"--{flag}", metavar="SPEC" if word.has_options else None)
    return word.name, Annotated[kind | None, declared], None


if TYPE_CHECKING:
    ProblemOptions = _ChannelOptions
else:
    ProblemOptions = dataclasses.make_dataclass(
        "ProblemOptions", map(_flag_of, WORDS.values()), bases=(_ChannelOptions,), frozen=True
    )


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer a parameter that is a dataclass as that class's fields; it has no option groups of its own."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in parameters if dataclasses.is_dataclass(p.annotation)}
    flat = [
        inner.replace(kind=inner.KEYWORD_ONLY)
        for outer in parameters
        for inner in (inspect.signature(groups[outer.name]).parameters.values() if outer.name in groups else [outer])
    ]

    def run(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in inspect.signature(group).parameters})
        command(**values)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
