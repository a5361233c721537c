"""How the kernels are told of terms. A term is one ellipsoid's view of the beams: a rate, or a received power."""

# The columns of the table of terms: its first row of the channel, how many rows, which Gram matrix its errors have, the
# stream that it decodes, and 1 if it is an eavesdropper's.
ROW, ROWS, SHAPE, STREAM, OVERHEARD = range(5)
# In place of a stream: the most or the least power that arrives.
MOST_POWER, LEAST_POWER = -1, -2
# The planes of what is found: the smoothed value, what smoothing took off it, its slope by the logarithm of the noise,
# and the S-lemma's multiplier, from which the next search starts.
VALUE, LOSS, BY_NOISE, MULTIPLIER = range(4)

BITS = 1.4426950408889634
