"""Which of a file's variables is the one wanted."""

import re
from pathlib import Path

from robust_bf.errors import InputError
from robust_bf.files.layouts.subscripts import Names, range_of
from robust_bf.files.variables import PART_NAMES, Variable
from robust_bf.phrases import suggestion

_MOST_LISTED = 12
# What people call each kind of array: the usual letters, alone or with a tail such as H_est or W2, and words.
_USUAL_NAMES = {
    "channel": r"[hg](hat|est|mat)?([_\d].*)?|.*(chan|csi|cfr|coeff).*",
    "design": r"[wvf](opt|mat)?([_\d].*)?|.*(beam|precod).*",
    "error covariance": r"[cr]([_\d].*)?|.*(cov|corr).*",
}


def choose(path: Path, variables: list[Variable], name: str | None, what: str, flag: str) -> tuple[Variable, list[str]]:
    """The variable called `name`, or else the only plausible `what`, and notices. `flag` is the option to name one."""
    if name is not None:
        return named(path, variables, name), []
    offered = [each for each in variables if not each.by_name and not each.is_empty]
    candidates = _plausible(offered)
    unread = [f"{each.name} is {each.unread}." for each in variables if each.unread][:_MOST_LISTED]
    if unread and not candidates:
        raise InputError(f"{path} holds no numeric array of its own. {' '.join(unread)}")
    if not candidates and (empty := [each.name for each in variables if each.is_empty][:_MOST_LISTED]):
        raise InputError(f"{path} holds no numeric array but empty ones: {', '.join(empty)}. Save the {what} in it.")
    if not candidates:
        raise InputError(
            f"{path} holds no numeric array. Save the {what} in it as a matrix of numbers: "
            "text, logicals, tables and other objects are not read."
        )
    fitting = [each for each in offered if each.long_axes and _kind_by_name(each) == what]
    if len(fitting) == 1 and all(_gives_way(each, fitting[0], len(candidates)) for each in candidates):
        chosen = fitting[0]
    elif len(candidates) == 1:
        chosen = candidates[0]
    else:
        paired = any(imaginary_twin(each, candidates) for each in candidates[:_MOST_LISTED])
        also = f", and its imaginary part with {flag.removesuffix('variable')}imag" if paired else ""
        alike = [each for each in candidates if each.shape == candidates[0].shape]
        if (cells := range_of(alike)) != alike[0].name:
            also += f", or a range of cells of one shape, as in {flag} {shell_word(cells)}"
        raise InputError(
            f"{path} holds several arrays that could be the {what}: {_listed(candidates)}. Pick one with {flag}{also}."
        )
    rivals = [each for each in fitting or offered if each is not chosen and (each.long_axes > 1 or fitting)]
    rivals = rivals or [each for each in candidates if each is not chosen]
    if not rivals or (chosen.is_complex and _kind_by_name(chosen) == what and candidates == [chosen]):
        return chosen, unread
    return chosen, [
        *unread,
        f"{chosen.name} was taken for the {what}, and not {_listed(rivals)}. "
        f"If that is wrong, give {flag} {shell_word(rivals[0].name)}",
    ]


def named(path: Path, variables: list[Variable], name: str) -> Variable:
    # Windows's cmd.exe hands single quotes on to the program.
    names = Names(path, variables)
    if variable := names.find(name.lstrip("/")) or names.find(name.strip("'\"")):
        if variable.unread:
            raise InputError(f"{variable.name} in {path} is {variable.unread}.")
        return variable
    known = [each.name for each in variables if not each.by_name and not each.is_empty][:_MOST_LISTED]
    raise InputError(f"{path} has no numeric variable {name!r}. {suggestion(name, known)}")


def shell_word(name: str) -> str:
    """`name` as it can be pasted into any shell."""
    return name if re.fullmatch(r"[\w./-]+", name) else f'"{name}"'


def imaginary_twin(real: Variable, variables: list[Variable]) -> str | None:
    """The name of a variable that, by its name and shape, is the imaginary part of `real`."""
    pairs = (*PART_NAMES, ("arr_0", "arr_1"))  # as numpy.savez names the two halves of a pair
    names = {imag.join(real.name.lower().rsplit(word, 1)) for word, imag in pairs} - {real.name.lower()}
    twins = (each for each in variables if each.name.lower() in names and each.shape == real.shape)
    return next((each.name for each in twins if not each.is_complex and not real.is_complex), None)


def _plausible(variables: list[Variable]) -> list[Variable]:
    """Complex matrices before all else, and scalars last."""
    matrices = [each for each in variables if each.long_axes > 1]
    vectors = [each for each in variables if each.long_axes == 1]
    complex_matrices = [each for each in matrices if each.is_complex]
    return complex_matrices or matrices + [each for each in vectors if each.is_complex] or vectors or variables


def _kind_by_name(variable: Variable) -> str | None:
    last = re.split(r"[./]", re.sub(r"\{.*?\}", "", variable.name))[-1]
    return next((kind for kind, usual in _USUAL_NAMES.items() if re.fullmatch(usual, last, re.IGNORECASE)), None)


def _gives_way(candidate: Variable, fitting: Variable, candidates: int) -> bool:
    """Whether the variable with the `fitting` name goes before a candidate that shape and type alone would pick."""
    if candidate is fitting:
        return True
    if candidates == 1:
        return _kind_by_name(candidate) is not None
    return not candidate.is_complex and fitting.long_axes > 1 and candidate.shape != fitting.shape


def _listed(variables: list[Variable]) -> str:
    more = f" and {len(variables) - _MOST_LISTED} more" if len(variables) > _MOST_LISTED else ""
    return ", ".join(f"{each.name} {each.shape}" for each in variables[:_MOST_LISTED]) + more
