"""A stream for each user, with or without a common one."""

import attrs

import robust_bf as rb
from robust_bf.arrays import Complex


@attrs.frozen
class Plain(rb.Scheme):
    """Each user decodes a stream of its own, and hears all others as interference."""

    def table(self, channel: Complex) -> rb.Table:
        users = range(channel.shape[-2])
        return rb.Table(len(users), [rb.Decoding(k, k) for k in users], [rb.Credit(k, [k]) for k in users])

    def __str__(self) -> str:
        return "plain"


@attrs.frozen
class RateSplitting(rb.Scheme):
    """Each user decodes and removes a common stream, whose rate they share, and then decodes its own."""

    def table(self, channel: Complex) -> rb.Table:
        common = channel.shape[-2]
        users = range(common)
        decodings = [*(rb.Decoding(k, k, after=[common]) for k in users), *(rb.Decoding(k, common) for k in users)]
        return rb.Table(common + 1, decodings, [*(rb.Credit(k, [k]) for k in users), rb.Credit(common, users, True)])

    def __str__(self) -> str:
        return "rate-splitting"
