"""The only place where the core names components. Any plugin that registers these names can stand in for them."""


class Unnamed(str):
    """A default that can be told from the same name given by the caller."""


ALGORITHM = "auto"
LEAST_POWER_ALGORITHM = "auto"
BACKEND = Unnamed("picos")
UTILITY = "sum-rate"
SCHEME = "plain"

# The scheme that a design with a common beam is for.
SPLITTING = "rate-splitting"

# What a radius means on the command line and in studies, without and with a covariance.
# `fit_uncertainty` builds them too.
BALL = "sphere"
ELLIPSOID = "ellipsoid"

# What `certify` runs. It must take the options `gap` and `time_limit`, and so must the one for other schemes.
PROOF = "brb"
# Its backend where the caller names none: a proof may pose many programs, and nobody asked to wait for them.
PROOF_BACKEND = Unnamed("dense")
PROOF_FOR_SCHEMES = "sdr"
GAP = 0.1

# What `single_stream` polishes its beams with. It must return beams, never covariances.
POLISH = "ascent:fallback=false"

# What `compare` runs unless told otherwise.
COMPARED = ("ascent", "wcum", "sca", "nominal", "wmmse", "rzf", "zf", "mrt")

# The packages whose kernels are known to give the same results as plain Python, and so need not wait for the compiler.
INTERPRETABLE = ("robust_bf", "robust_bf_plugins")
