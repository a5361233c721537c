"""Every setting of a problem, stated once. The command line's flags and a study's keys are made from this table."""

import functools

import attrs

from robust_bf import defaults
from robust_bf.model.statement import ARGUMENTS

ERRORS = "Channel errors"

_RATE = "bit/s/Hz"
_LINEAR = "linear"


@attrs.frozen
class Word:
    """A setting, as people write it.

    panel, help: where and how `--help` shows it.
    label, unit: what a figure's axis calls it.
    singular: where it lists several things, the name of one, which is also its flag.
    default: the value that is as good as leaving it out. True or false makes it a switch.
    is_file: its value is a path. An option of a component, or of a listed thing, may be one too.
    """

    panel: str
    name: str
    help: str
    label: str = ""
    unit: str = ""
    singular: str | None = None
    default: object = None
    is_file: bool = False

    @property
    def component(self) -> str | None:
        """The kind of plugin that its value names, as `name` or `name:option=value`."""
        return ARGUMENTS[self.name].kind if self.name in ARGUMENTS else None

    @property
    def is_power(self) -> bool:
        """Whether it may be written in dB, dBm, W or mW."""
        return self.unit == _LINEAR

    @property
    def has_options(self) -> bool:
        """Whether `name.OPTION` sets an option of it, and for a list, `name.0.OPTION` one of its first entry."""
        return self.component is not None or self.singular is not None


_problem = functools.partial(Word, "Problem")
_radios = functools.partial(Word, "Receivers and subcarriers")
_streams = functools.partial(Word, "Schemes, secrecy and hardware")
_network = functools.partial(Word, "Network and limits")
_errors = functools.partial(Word, ERRORS)

_TABLE = (
    _problem("power", "The total limit: linear, or in dB, dBm, W or mW.", "total power", _LINEAR),
    _problem("noise", "The noise power, likewise: one, or a,b,c for each user.", "noise power", _LINEAR),
    _problem("bandwidth", "Such as 20MHz, for noise like -174dBm/Hz.", "bandwidth", "Hz"),
    _problem("antenna_power", "A limit for all antennas, or one for each.", "power per antenna", _LINEAR),
    _problem("min_rates", "Rates to guarantee: one, or one for each user.", "minimum rate", _RATE),
    _problem("utility", "What to maximise.", default=defaults.UTILITY),
    _problem("weights", "The utility's weights, one for each user."),
    _radios("receive_antennas", "How many rows each user has: 2, or 2,2,4.", "receive antennas per user"),
    _radios("streams", "Each user's streams; as many as its antennas if not given.", "streams per user"),
    _radios("cancel", "A user removes the streams that it has decoded, unless told not to.", default=True),
    _radios("subcarriers", "Design this many together, or all, under one power limit.", "number of subcarriers"),
    _radios("subband", "How many neighbouring subcarriers share their beams.", "subcarriers per subband", default=1),
    _streams(
        "scheme", "Who decodes what, such as rate-splitting, noma or multicast:groups=[0,0,1].", default=defaults.SCHEME
    ),
    _streams("dedicated_streams", "Beams with no data, which jam or illuminate.", "dedicated streams", default=0),
    _streams(
        "eavesdroppers",
        "Such as channel=g.npy,radius=0.1, with one for each row. Rates are then secrecy rates.",
        singular="eavesdropper",
        default=[],
    ),
    _streams(
        "hardware", "Such as hybrid:chains=4, or surface:incident=G,reflected=R with variables of the channel file."
    ),
    _network("transmitter_antennas", "Each transmitter's antennas: 8,8 or 32x4."),
    _network("transmitter_power", "A limit for all transmitters, or one for each.", "power per transmitter", _LINEAR),
    _network("serving", "Each user's transmitters, such as 0,0,1,0+1; all if not given."),
    _network(
        "limits",
        "Such as interference: channel=g.npy, level=-10dB, radius=0.1 (with no spaces).",
        singular="limit",
        default=[],
    ),
    _errors("radius", "The bound on the error: one, or one for each user.", "error radius", "channel units"),
    _errors("relative", "The radius is a share of the norm of each user's channel.", default=False),
    _errors("uncertainty", "Any registered model, such as average:variance=0.01, or what `fit` saved."),
    _errors("covariance", "A file with the errors' covariance.", is_file=True),
    _errors("covariance_variable", "As --variable, for that file."),
    _errors("covariance_axes", "As --axes, such as antenna,antenna,user."),
    _errors("covariance_imag", "As --imag."),
    _errors("covariance_parts", "As --parts."),
)
WORDS = {word.name: word for word in _TABLE}

# The options of any component that are channels, and their axes. Others that name an array get it as it is stored.
CHANNEL_OPTIONS = {
    "channel": ("user", "antenna"),
    "incident": ("element", "antenna"),
    "reflected": ("user", "element"),
    "cascaded": ("user", "element", "antenna"),
}
