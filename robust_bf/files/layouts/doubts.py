"""What the user should check about the way in which an array was read."""

import re

from robust_bf.files.formats.simulators import delay_axis
from robust_bf.files.layouts import layout_advice as advice
from robust_bf.files.layouts.choice import shell_word
from robust_bf.files.layouts.layout import Layout
from robust_bf.files.variables import Variable


def doubts(
    variable: Variable, layout: Layout, variables: list[Variable], prefix: str, *, named: bool, rows_are_users: bool
) -> list[str]:
    """`named`: the user has named the axes, so only what looks like a slip gets a notice."""
    flag, paths = f"{prefix}axes", delay_axis(variable, variables)
    notices = []
    if paths is not None and layout.names[paths] != "path" and layout.shape[paths] > 1:
        others = (
            [advice.renamed(layout, paths, "path")] if named else advice.with_paths(layout.shape, paths, layout.wanted)
        )
        notices.append(
            f"The axis of length {layout.shape[paths]} seems to count the paths of an impulse response, but was read "
            f"as {layout.names[paths]}. To add the paths up, give {advice.offer(others, flag)}."
        )
    if named:
        return notices + advice.named_doubts(variable, layout, flag)
    if variable.axes != layout.names:  # beside delays, the usual advice would turn paths into samples
        notices = notices or advice.doubts(variable, layout, flag, rows_are_users)
    elif variable.from_matlab or paths is not None:  # a table's headings leave no doubt
        notices += _of_a_simulator(variable, layout, flag)
    grid = grid_of(variable, variables)
    if (
        grid is not None
        and layout.names[0] == "user"
        and set(layout.wanted) == set(advice.CHANNEL)
        and len(layout.wanted) == 2
    ):
        by_transmitter = Layout(grid.shape, ("user", "transmitter", *layout.names[1:]), layout.wanted)
        choice = advice.offer([by_transmitter], f"{prefix}variable {shell_word(grid.name)} {flag}")
        notices.append(
            f"{variable.name} was stacked column by column. If the rows are users and the columns are transmitters, "
            f"give {choice}."
        )
    return notices


def grid_of(stack: Variable, variables: list[Variable]) -> Variable | None:
    """The stack of a cell or struct matrix with the matrix's own axes kept."""
    grids = (each for each in variables if ":,:" in each.name and each.name != stack.name)
    return next((each for each in grids if re.sub(r"[{(]:(,:)+[})]", "", each.name) == stack.name), None)


def _of_a_simulator(variable: Variable, layout: Layout, flag: str) -> list[str]:
    names, outer = layout.names, len(variable.levels)
    what = "one array for each user" if variable.from_matlab else "an impulse response, since delays lie beside it"
    notice = f"{variable.name} was read as {what}: {advice.offer([layout], flag)}."
    if "path" in names:
        notice += " Its paths were added up, which gives the channel at the carrier."
    if variable.name.endswith(".coeff") and outer == 1:
        notice += " If they are links to several transmitters, save them in their grid of receivers × transmitters."
    if names[outer:] == ("user", "antenna") and variable.name.endswith(".channel"):
        notice += " DeepMIMO's first version has no receive antennas: there the last two axes are antenna,subcarrier."
    rows = [place for place, name in enumerate(names) if name == "user"]
    if len(rows) < 2 or layout.shape[rows[-1]] == 1 or layout.wanted[-2:] != advice.CHANNEL:
        return [notice]
    wanted = advice.WIDEBAND if "subcarrier" in names else advice.CHANNEL
    radio = Layout(layout.shape, advice.renamed(layout, rows[-1], "receive").names, wanted)
    return [
        notice,
        f"Each receive antenna counts as a user. To let users combine them, give {advice.offer([radio], flag)}.",
    ]
