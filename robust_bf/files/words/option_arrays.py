"""The arrays among a component's options: numbers in a list, a file, or a variable of the channel file."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robust_bf.errors import InputError
from robust_bf.files.formats.recognition import load, variables_in
from robust_bf.files.formats.text import read_text
from robust_bf.files.layouts.choice import choose
from robust_bf.files.layouts.reading import covariance_in
from robust_bf.files.layouts.sources import Source, has_variable, stack_in
from robust_bf.phrases import suggestion
from robust_bf.registry.catalogue import registry

LAYOUT_OPTIONS = ("variable", "axes", "imag", "parts")


@attrs.frozen(eq=False)
class BySample:
    """A component of which some options have a value for each sample of the channel file.

    stacks: those values, by option.
    origins: where each was read.
    """

    build: Callable[..., Any]
    stacks: Mapping[str, NDArray[Any]]
    origins: Mapping[str, object]

    def at(self, sample: int | None) -> Any:
        for option, values in self.stacks.items():
            if sample is None or sample >= len(values):
                wanted = "no sample of a channel file is named" if sample is None else f"none is for sample {sample}"
                raise InputError(
                    f"{self.origins[option]} has {len(values)} samples of {option}, but {wanted}. "
                    "Give one for all, or one for each sample of the channel file."
                )
        return self.build(**{option: values[sample] for option, values in self.stacks.items()})


@attrs.define
class OptionArrays:
    """Reads them, and gathers what was read and the notices on it.

    folder: where files are looked for.
    channel_file: where a name that is no file's is looked for.
    """

    folder: Path
    channel_file: Path | None = None
    notices: list[str] = attrs.Factory(list)
    arrays: list[NDArray[Any]] = attrs.Factory(list)
    paths: list[Path] = attrs.Factory(list)

    def stack(self, option: str, options: dict[str, Any], wanted: tuple[str, ...]) -> NDArray[Any]:
        """(samples, *wanted) for `option`, whose layout is taken out of `options`. A flat list stays (1, n).

        An axis of subcarriers that has length 1 is left out.
        """
        if not isinstance(options[option], str | Path):
            return _inline(option, options[option])[None]
        layout = {key: options.pop(f"{option}_{key}") for key in LAYOUT_OPTIONS if f"{option}_{key}" in options}

        def as_options(message: str) -> str:
            message = re.sub(rf"\b({option}_axes) (\w+(?:,\w+)+)", r"\1=[\2]", message)
            return re.sub(rf"\b({option}_(?:variable|imag|parts)) (?=\S)", r"\1=", message)

        try:
            source = self._source(options[option], layout, f"{option}_")
            with variables_in(source.path) as variables, stack_in(source, variables, option, wanted) as stack:
                array = stack.take(range(stack.count))
            stack.require_finite(array, range(stack.count))
        except InputError as error:
            raise InputError(as_options(str(error))) from None
        self._record(options[option], array, tuple(map(as_options, stack.notices)))
        array = array[:, 0] if wanted[0] == "subcarrier" and array.shape[1] == 1 else array
        return array[0] if len(stack.variable.shape) == 1 and source.axes is None else array

    def covariance(self, name: str | Path, layout: dict[str, Any]) -> NDArray[Any]:
        reading = covariance_in(self._source(name, layout, "--covariance-"))
        self._record(name, reading.array, reading.notices)
        return reading.array

    def as_stored(self, option: str, options: dict[str, Any]) -> Any:
        """For an option whose axes are not known: the array that it names, if it names one, or else its own value."""
        value = options[option]
        if not self.is_named_by(value):
            return value
        source = self._source(value, {"variable": options.pop(f"{option}_variable", None)}, f"{option}_")
        with variables_in(source.path) as variables:
            variable, notices = choose(source.path, variables, source.variable, option, f"{option}_variable")
            array = load(source.path, variable)
        self._record(value, array, tuple(notices))
        return array

    def saved_spec(self, spec: object) -> str:
        """The spec in the text file of that name, as `fit` saves it. Any other text is a spec itself."""
        name, path = str(spec).partition(":")[0].strip(), self.folder / str(spec)
        if ("uncertainty", name) in registry().entries or not _is_file(path):
            return str(spec)
        text = read_text(path).strip()
        self.paths.append(path)
        self.arrays.append(np.frombuffer(text.encode(), np.uint8))
        return text

    def is_named_by(self, value: object) -> bool:
        if not isinstance(value, str | Path) or re.fullmatch(r"[-+\d\s.,\[\]]+|[-+.\d]+e[-+\d]+", str(value)):
            return False
        return _is_file(self.folder / value) or self._is_variable(str(value))

    def _is_variable(self, name: str) -> bool:
        return self.channel_file is not None and has_variable(self.channel_file, name)

    def _source(self, name: str | Path, layout: dict[str, Any], prefix: str) -> Source:
        for key in layout.keys() - set(LAYOUT_OPTIONS):
            raise InputError(f"A file's layout has no option {key!r}. {suggestion(key, LAYOUT_OPTIONS)}")
        imag, path = layout.get("imag"), self.folder / name
        if imag is not None and (self.folder / str(imag)).is_file():
            layout = layout | {"imag": str(self.folder / str(imag))}
        if self.channel_file is not None and not path.exists() and not layout.get("variable"):
            if not self._is_variable(str(name)):
                raise InputError(
                    f"There is no file {path}, and {self.channel_file.name} has no variable {name}. Check the name."
                )
            path, layout = self.channel_file, layout | {"variable": str(name)}
        self.paths.append(path)
        return Source(path, **layout, prefix=prefix)

    def _record(self, name: str | Path, array: NDArray[Any], notices: tuple[str, ...]) -> None:
        self.arrays.append(array)
        self.notices += [f"{name}: {notice}" for notice in notices]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # text that is too long for a name
        return False


def _inline(option: str, value: Any) -> NDArray[Any]:
    """Numbers in lists, with complex ones as text such as "1+2i", or as a table of `real` and `imag`."""

    def numbers(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [numbers(item) for item in value]
        return complex(re.sub(r"i$", "j", value.replace(" ", ""))) if isinstance(value, str) else value

    try:
        if isinstance(value, Mapping) and value.keys() == {"real", "imag"}:
            real, imag = np.array([value["real"], value["imag"]], float)
            return np.asarray(real + 1j * imag)
        return np.array(numbers(value), complex)
    except (TypeError, ValueError):
        raise InputError(f"{option} is {value!r}. Give a file, or rows of equal length such as [1,0.5-2i].") from None
