"""Other ways in which an array of a given shape may lie, as flags that can be pasted."""

import itertools
from collections.abc import Iterable, Iterator

from robust_bf.files.layouts.layout import Layout
from robust_bf.files.variables import Variable

CHANNEL = ("user", "antenna")
WIDEBAND = ("subcarrier", *CHANNEL)
_MOST_OFFERED = 3
_MOST_RECEIVE_ANTENNAS = 4
_MOST_AXES_SEARCHED = 6
_SIONNA_RT_AXES = 6
_SIMULATORS = {
    4: "user,user,antenna,subcarrier",  # DeepMIMO
    5: "user,user,antenna,subcarrier,time",  # DeepMIMO with Doppler
    6: "user,user,antenna,antenna,time,subcarrier",  # Sionna RT
    7: "batch,user,user,antenna,antenna,symbol,subcarrier",  # Sionna's OFDM channel
}


def offer(layouts: Iterable[Layout], flag: str) -> str:
    """Each flag is followed by a space and what it gives, so that no punctuation is copied with it."""
    distinct: list[Layout] = []
    for layout in layouts:
        if len(distinct) < _MOST_OFFERED and not any(layout.reads_like(other) for other in distinct):
            distinct.append(layout)
    return " or ".join(
        f"{flag} {','.join(layout.names)} ({layout.in_words()}{_or_paths(layout)})" for layout in distinct
    )


def _or_paths(layout: Layout) -> str:
    """DeepMIMO's impulse responses have the same shape as its frequency responses."""
    is_deepmimo = ",".join(layout.names).startswith(_SIMULATORS[4])
    return "; write path for subcarrier if that axis counts paths" if is_deepmimo else ""


def with_paths(shape: tuple[int, ...], paths: int, wanted: tuple[str, ...]) -> list[Layout]:
    """The usual layouts of an impulse response whose paths lie on that axis."""
    rest = shape[:paths] + shape[paths + 1 :]
    found = _usual(rest, wanted)[:1]
    if paths >= len(CHANNEL) and wanted == CHANNEL:
        extra, later = paths - len(CHANNEL), ("time",) * (len(rest) - paths)
        found = [(*("sample",) * extra, *CHANNEL, *later), (*("user",) * extra, *CHANNEL, *later)]
    return [Layout(shape, (*names[:paths], "path", *names[paths:]), wanted) for names in found]


def naming(variable: Variable, wanted: tuple[str, ...], flag: str, paths: int | None = None) -> str:
    """The mend for an array whose axes are not known, but for any that counts `paths`."""
    stated = [Layout(variable.shape, variable.axes, wanted)] if variable.axes else []
    if paths is not None:
        stated = stated or with_paths(variable.shape, paths, wanted)
    choices = offer(stated or likely(variable, wanted), flag)
    radio = " Write receive for the second user, and users combine their antennas and subcarriers share the power."
    return f"Name every axis, or every axis longer than 1, such as {choices}.{radio * ('user,user' in choices)}"


def likely(variable: Variable, wanted: tuple[str, ...]) -> list[Layout]:
    """The usual layouts of this shape, likeliest first. There is always one."""
    plain = [Layout(variable.shape, names, wanted) for names in _usual(variable.shape, wanted)]
    return [*_with_parts(variable, wanted), plain[0], *(each for each in plain if 1 not in each.arranged[1:])]


def doubts(variable: Variable, layout: Layout, flag: str, rows_are_users: bool) -> list[str]:
    """Notices for an array that was read in `layout` by default, where its shape suggests another."""
    shape, wanted, notices = variable.shape, layout.wanted, []

    def suggest(doubt: str, layouts: Iterable[Layout]) -> bool:
        if choices := offer((other for other in layouts if not other.reads_like(layout)), flag):
            notices.append(f"{doubt} give {choices}.")
        return bool(choices)

    suggest(
        f"{variable.name} is real, of shape {shape}. If an axis of length 2 holds real and imaginary parts,",
        _with_parts(variable, wanted),
    )
    others = [Layout(shape, names, wanted) for names in _usual(shape, wanted)]
    is_crowded = rows_are_users and wanted[-2:] == CHANNEL and layout.arranged[-2] > layout.arranged[-1]
    if wanted == WIDEBAND and len(shape) > 2 and (len(shape) > 3 or is_crowded):
        suggest(f"The shape {shape} was read as {','.join(layout.names)}. If it lies otherwise,", others)
    if set(wanted) != set(CHANNEL):
        return notices
    is_crowded &= wanted == CHANNEL
    long = tuple(length for length in shape if length > 1) if len(shape) > 3 else shape
    on_long_axes = (Layout.fitted(shape, names, wanted) for names in _usual(long, wanted))
    reordered = [each for each in on_long_axes if each is not None and not _users_outnumber(each)]
    samples_first = len(long) < 3 or long[0] >= long[1]
    reordered.insert(0 if samples_first else len(reordered), transposed(layout))
    if len(shape) > 1 + len(wanted):
        dropped = f"Axes of length 1 were dropped from the shape {shape}."
        settled = others[0].reads_like(layout) and variable.long_axes < 3
        others = [] if settled else [other for other in others if 1 not in other.arranged[1:]]
        if is_crowded:
            dropped += " That leaves more users than antennas."
            others = [*others[:1], *reordered] if shape[1] == 1 or len(shape) > 5 else [*reordered, *others]
        if not suggest(f"{dropped} If it lies otherwise, as a simulator's may,", others):
            notices.append(dropped)
    elif len(wanted) == 2 and len(shape) == 3 and _draws_last(shape, variable.from_matlab):
        suggest(f"The shape {shape} was read with samples first. If the {shape[-1]} are the samples,", others[1:])
    elif is_crowded:
        suggest("That is more users than antennas. If the array lies otherwise,", reordered)
    return notices


def named_doubts(variable: Variable, layout: Layout, flag: str) -> list[str]:
    """Notices for an array whose axes were named, where a pair of real and imaginary parts may have passed for one."""
    ends = [place for place in {0, len(layout.shape) - 1} if layout.shape[place : place + 1] == (2,)]
    if variable.is_complex or "part" in layout.names or variable.long_axes < 3 or not ends:
        return []
    return [
        f"{variable.name} is real, and its axis of length 2 was read as {layout.names[ends[0]]}. If it holds real and "
        f"imaginary parts, as Sionna RT's pairs do, give {offer([renamed(layout, ends[0], 'part')], flag)}."
    ]


def renamed(layout: Layout, place: int, name: str) -> Layout:
    return Layout(layout.shape, (*layout.names[:place], name, *layout.names[place + 1 :]), layout.wanted)


def fitting(variable: Variable, wanted: tuple[str, ...], sizes: tuple[int, ...], counts: Iterable[int]) -> list[Layout]:
    """The layouts that give one of `counts` samples, each of the shape `sizes`."""
    shape, counts = variable.shape, set(counts)
    long = [place for place, length in enumerate(shape) if length > 1]
    words = ("sample", *dict.fromkeys(wanted), *(() if variable.is_complex else ("part",)))
    found = []
    for choice in itertools.product(words, repeat=len(long)) if len(long) <= _MOST_AXES_SEARCHED else ():
        given = dict(zip(long, choice, strict=True))
        layout = Layout(shape, tuple(given.get(place, "sample") for place in range(len(shape))), wanted)
        parts = [shape[place] for place in long if given[place] == "part"]
        merged = any(choice.count(axis) > wanted.count(axis) for axis in wanted)
        if parts in ([], [2]) and not merged and layout.arranged[1:] == sizes and layout.arranged[0] in counts:
            found.append(layout)
    return found


def transposed(layout: Layout) -> Layout:
    swap = dict(zip(layout.wanted[-2:], layout.wanted[:-3:-1], strict=True))
    return Layout(layout.shape, tuple(swap.get(name, name) for name in layout.names), layout.wanted)


def _usual(shape: tuple[int, ...], wanted: tuple[str, ...]) -> list[tuple[str, ...]]:
    if wanted == WIDEBAND and len(shape) > 2:
        return _usual_wideband(shape)
    extra = len(shape) - len(wanted)
    if extra <= 0:
        return [wanted[-len(shape) :] if shape else ()]
    samples = ("sample", "subcarrier", "time", *("sample",) * extra)[:extra]
    if len(wanted) > 2 or set(wanted) != set(CHANNEL):
        return [(*("sample",) * extra, *wanted), (*wanted[::-1], *("sample",) * extra)]
    by_size = CHANNEL if shape[0] < shape[1] else wanted if shape[0] == shape[1] else CHANNEL[::-1]
    found = [(*samples, *wanted), (*by_size, *samples), (*by_size[::-1], *samples)]
    if extra == 1 or wanted != CHANNEL:
        return found
    found.insert(2, (samples[0], *wanted, *samples[1:]))
    found.sort(key=lambda names: _users_outnumber(Layout(shape, names, wanted)))
    if len(shape) in _SIMULATORS:
        simulator = tuple(_SIMULATORS[len(shape)].split(","))
        found = found[:1] if len(shape) > 5 else found
        may_fit = shape[1] <= _MOST_RECEIVE_ANTENNAS
        fits = may_fit and not _users_outnumber(Layout(shape, simulator, wanted))
        found.insert(0 if fits or shape[1] == 1 or len(shape) > 5 else 1 if may_fit else len(found), simulator)
    return found


def _usual_wideband(shape: tuple[int, ...]) -> list[tuple[str, ...]]:
    samples = ("sample",) * (len(shape) - len(WIDEBAND))
    simulator = _SIMULATORS.get(len(shape), "").replace("user,user", "user,receive")
    plain = [(*samples, *WIDEBAND), (*CHANNEL, "subcarrier", *samples), (*WIDEBAND[::-1], *samples)]
    return [tuple(simulator.split(",")), *plain] if simulator else plain


def _users_outnumber(layout: Layout) -> bool:
    return layout.arranged[1] > layout.arranged[2]


def _with_parts(variable: Variable, wanted: tuple[str, ...]) -> Iterator[Layout]:
    """A real array's axis of length 2 may be its parts: most often the last, but for Sionna RT the first."""
    shape = variable.shape
    if variable.is_complex or len(shape) <= len(wanted):
        return
    places = range(len(shape))
    for place in places if len(shape) > _SIONNA_RT_AXES else (places[-1], *places[:-1]):
        if shape[place] == 2:
            usual = _usual(shape[:place] + shape[place + 1 :], wanted)
            is_squeezed_pair = place == 0 and len(shape) == 4  # Sionna RT has its subcarriers last
            for names in usual[: 1 + is_squeezed_pair]:
                yield Layout(shape, (*names[:place], "part", *names[place:]), wanted)


def _draws_last(shape: tuple[int, ...], from_matlab: bool) -> bool:
    """Arrays tend to have 2ⁿ or 3·2ⁿ antennas, and people take a round number of draws, and many."""

    def like_an_array(count: int) -> bool:
        return count < 10 or (count <= 256 and count // (count & -count) in (1, 3))

    last, others = shape[-1], max(shape[:-1])
    if not like_an_array(last):
        return last > others or (from_matlab and like_an_array(shape[0]))
    return last > 16 and last >= (2 if from_matlab else 8) * others and shape[0] > 1
