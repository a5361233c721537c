"""A problem's scheme, asked for its tables. They are checked, and given the receivers' and the dedicated streams."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs

from robust_bf.arrays import Complex
from robust_bf.errors import DeclinedError, InputError
from robust_bf.interfaces.scheme import Scheme, Table, plain_table, splitting_table, table_of_receivers
from robust_bf.model.blame import blaming
from robust_bf.model.statement import Statement
from robust_bf.registry import components


class Variants(NamedTuple):
    """The schemes to choose from, the table of each, and whether they come to rate splitting or to neither."""

    schemes: tuple[Scheme, ...]
    tables: tuple[Table, ...]
    splitting: bool
    other_scheme: bool


def variants_of(problem: Statement, channel: Complex, streams: tuple[int, ...] | None) -> Variants:
    """`channel` is what the scheme is shown. `streams` are each user's, where any has several antennas."""
    scheme, users = components.scheme(problem.scheme), problem.users
    name = components.name_of(scheme, problem.scheme)
    schemes, tables = _stated(scheme, name, channel)
    plain = len(tables) == 1 and tables[0].streams == users and tables[0].is_plain
    splitting = len(tables) == 1 and not plain and tables[0].says_the_same_as(splitting_table(users))
    if streams is not None and problem.receivers is not None:
        if not plain:
            raise DeclinedError(
                f"Several receive antennas work with the plain scheme alone, not with {name}, whose streams are "
                "stated for users with one antenna. Drop the scheme, or the receivers."
            )
        tables = (table_of_receivers(streams, problem.receivers.cancel),)
    elif plain or splitting:
        tables = (plain_table(users) if plain else splitting_table(users),)
    if problem.eavesdroppers and not all(map(_sends_each_user_one_message, tables)):
        raise DeclinedError(
            "Eavesdroppers are not covered where a user has several streams or removes others', since streams that "
            "are decoded in turn leak more than each alone. Give each user one stream, with no cancelling scheme."
        )
    if problem.dedicated_streams:
        tables = tuple(attrs.evolve(table, streams=table.streams + problem.dedicated_streams) for table in tables)
    return Variants(schemes, tables, splitting, not plain and not splitting)


def _stated(scheme: Scheme, name: str, channel: Complex) -> tuple[tuple[Scheme, ...], tuple[Table, ...]]:
    users = channel.shape[-2]
    with blaming(f"The scheme {name}"):
        schemes = scheme.variants(channel)
        if not isinstance(schemes, Sequence) or not schemes or not all(isinstance(each, Scheme) for each in schemes):
            raise InputError("variants() must return a non-empty list of rb.Scheme.")
        tables = tuple(each.table(channel) for each in schemes)
        if not all(isinstance(table, Table) for table in tables):
            raise InputError("table() must return an rb.Table.")
        if len({table.streams for table in tables}) > 1:
            raise InputError("Its variants differ in their number of streams. Give them equally many.")
        for wrong in (each for table in tables for each in table.decodings if each.user >= users):
            raise InputError(f"{wrong} names user {wrong.user}, out of range. Count from 0 to {users - 1}.")
    return tuple(schemes), tables


def _sends_each_user_one_message(table: Table) -> bool:
    once = len({each.user for each in table.decodings}) == len(table.decodings)
    return once and not any(credit.shared for credit in table.credits)
