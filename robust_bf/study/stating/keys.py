"""The keys of a study file, beside those of a problem that the command line has too."""

from collections.abc import Iterable, Sequence

from robust_bf.errors import InputError
from robust_bf.phrases import suggestion

TOP_KEYS = (
    *("format_version", "title", "seed", "draws", "algorithms", "baseline", "backend", "minimize_power"),
    *("quantities", "keep_designs", "channels", "truth", "problem", "sweep", "figure"),
)
GEOMETRY_KEYS = (
    *("transmitters", "area", "transmitter_positions", "user_positions", "height"),
    *("path_loss_exponent", "shadowing_db", "strongest"),
)
DIRECTION_KEYS = ("azimuths", "elevations", "sector", "spacing")
SURFACE_KEYS = ("elements", "incident_loss_db", "reflected_loss_db")
DRAWN_KEYS = (
    *("users", "antennas", "correlation", "path_loss_db", "rician_factor", "paths", "angle_spread", *DIRECTION_KEYS),
    *("delay_spread", "subcarrier_spacing", "direct", *SURFACE_KEYS, *GEOMETRY_KEYS),
)
LAYOUT_KEYS = ("variable", "axes", "imag", "parts")
FILE_KEYS = ("file", *LAYOUT_KEYS, "samples")
# The keys of [problem] that the command line lacks, or has as flags of a command.
PROBLEM_KEYS = ("snr_db", "relative_variance", "coordination", "settings")
# What only a dict in Python can hold.
ARRAY, FUNCTION = "array", "function"
TRUE_CHANNEL_KEYS = ("file", *LAYOUT_KEYS, ARRAY)
TRUE_ERROR_KEYS = ("draws", "uncertainty", "radius", "relative")


def require_known(where: str, keys: Iterable[str], known: Sequence[str]) -> None:
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown key {key!r} in {where}. {suggestion(key, known)}")
