"""Terms with several rows: smoothed worst-case rates, and their slopes.

The terms that bind go through `forms` in groups, one in each lane. Their errors are balls, with one Gram matrix.
"""

import numpy as np

from robust_bf.arrays import Complex, Integer, Mask, Real
from robust_bf.compiled import in_place, long_kernel
from robust_bf_plugins.algorithms.ascent.tables.kernels.forms import (
    Forms,
    hermitian,
    multiply_out,
    room_for_forms,
    without_errors,
    worst,
)
from robust_bf_plugins.algorithms.ascent.tables.kernels.terms import (
    BITS,
    LOSS,
    MULTIPLIER,
    ROW,
    ROWS,
    SHAPE,
    STREAM,
    VALUE,
)
from robust_bf_plugins.kernels.lanes import WIDTH, at, conjugate, filled, multiply, root, store, total, where
from robust_bf_plugins.kernels.scalars import times

# The rows of a group's numbers. The last two are the slopes of a rate by its SINR and by its barrier.
_VARIANCE, _NU, _SINR, _SMOOTHED, _SCALE, _BARRIER, _NUMBERS = range(7)


@in_place
def _listed(chosen: Mask, among: Integer, out: Integer) -> int:
    count = 0
    for each in among:
        out[count] = each
        count += chosen[each]
    return count


@in_place
def _gather(
    forms: Forms, roles: Real, amplitudes: Complex, terms: Integer, hears: Mask, group: Integer, streams: Integer
) -> None:
    """Fill `heard`, and the two planes of `roles`: 1 where a stream disturbs a lane, and where it is the lane's own."""
    heard, size = forms.heard, len(streams)
    for k in range(size + 1):
        store(roles[0, k], 0, filled(0.0))
        store(roles[1, k], 0, filled(0.0))
        for row in range(len(heard)):
            store(heard[row, k], 0, filled(0j))
    for lane in range(len(group)):
        term = group[lane]
        first, rows, own = terms[term, ROW], terms[term, ROWS], terms[term, STREAM]
        for k in range(size):
            stream = streams[k]
            if hears[term, stream]:
                roles[1 if stream == own else 0, k, lane] = 1
                for row in range(rows):
                    heard[row, size if stream == own else k, lane] = amplitudes[first + row, stream]


@in_place
def _gather_gram(out: Complex, roles: Real, gram: Complex, numbers: Real, streams: Integer) -> None:
    size, variances, reach = len(streams), at(numbers, _VARIANCE), filled(0j)
    for i in range(size):
        factor, with_own = variances * at(roles[0], i), filled(0j)
        for j in range(size):
            with_own = with_own + multiply(at(roles[1], j), filled(gram[streams[j], streams[i]]))
        for j in range(i + 1):
            store(out[i, j], 0, multiply(factor * at(roles[0], j), filled(gram[streams[i], streams[j]])))
        store(out[size, i], 0, multiply(factor, with_own))
        reach = reach + multiply(variances * at(roles[1], i), with_own)
    store(out[size, size], 0, reach)


@in_place
def _set_slopes(
    forms: Forms, size: int, roles: Real, numbers: Real, has_errors: bool, by_amplitudes: Complex, by_form: Complex
) -> None:
    """The slope by T is scale z zᴴ + barrier × its part's inverse (Danskin's theorem). `arriving` turns into combiners.

    Here the own stream goes back to its place among the others.
    """
    heard, z, nu, scale = forms.heard, forms.z, at(numbers, _NU), at(numbers, _SCALE)
    theta, barrier = where(nu > 0, nu / (1 + nu), 1.0), at(numbers, _BARRIER)
    for k in range(size):
        store(z[k], 0, at(z, k) + multiply(at(roles[1], k), filled(1 + 0j)))
    for row in range(len(heard)):
        along = multiply(theta, at(forms.arriving, row))
        store(forms.arriving[row], 0, multiply(root(scale), along))
        for k in range(size):
            entry = filled(0j)
            for j in range(size if has_errors else 0):
                entry = entry - multiply(at(heard[row], j), hermitian(forms.swept, j, k))
            for j in range(len(heard) if has_errors else 0):
                entry = entry + multiply(hermitian(forms.whitening, row, j), at(heard[j], k))
            by_z = multiply(multiply(scale, along), conjugate(at(z, k)))
            store(by_amplitudes[row, k], 0, by_z + multiply(theta * barrier, entry))
    for i in range(size if has_errors else 0):
        factor, share = multiply(scale, at(z, i)), barrier * at(roles[0], i)
        for j in range(i + 1):
            store(by_form[i, j], 0, multiply(factor, conjugate(at(z, j))) - multiply(share, at(forms.swept[i], j)))


@long_kernel
def several_rows_values(
    active: Mask,
    amplitudes: Complex,
    grams: Complex,
    on: Mask,
    binds: Mask,
    radius: Real,
    found: Real,
    combiners: Complex,
    by_amplitudes: Complex,
    by_forms: Complex,
    terms: Integer,
    hears: Mask,
    members: Integer,
    smoothing: float,
    settled: float,
) -> None:
    """Fill `found` and `combiners`, and each group's slopes by its A and its T, over the streams that are on."""
    most, widest = on.shape[1], combiners.shape[2]
    forms, everyone = room_for_forms(widest, most, by_forms.shape[2] + 1), np.arange(most)
    sent, bound = np.empty(most, np.int64), np.empty(len(members), np.int64)
    roles, numbers = np.empty((2, most + 1, WIDTH)), np.empty((_NUMBERS, WIDTH))
    for x in range(len(active)):
        if not active[x]:
            continue
        size, count = _listed(on[x], everyone, sent), _listed(binds[x], members, bound)
        for term in members:
            found[x, term, VALUE], found[x, term, LOSS] = 0, 0
            for row in range(widest):
                combiners[x, term, row] = 0
        for place in range(-(-count // WIDTH)):
            group, has_errors = bound[place * WIDTH : min((place + 1) * WIDTH, count)], False
            for row in range(_NUMBERS):
                store(numbers[row], 0, filled(0.0))
            for lane, term in enumerate(group):
                numbers[_VARIANCE, lane], numbers[_NU, lane] = radius[x, term] ** 2, found[x, term, MULTIPLIER]
                has_errors |= radius[x, term] > 0
            _gather(forms, roles, amplitudes[x], terms, hears, group, sent[:size])
            multiply_out(forms, size, has_errors)
            if has_errors:
                _gather_gram(forms.gram, roles, grams[x, terms[group[0], SHAPE]], numbers, sent[:size])
                nu, sinr, value = worst(forms, size, at(numbers, _NU), smoothing, settled)
            else:
                nu, sinr, value = filled(0.0), without_errors(forms, size), filled(0.0)
            store(numbers[_NU], 0, nu)
            store(numbers[_SINR], 0, sinr)
            store(numbers[_SMOOTHED], 0, value)
            for lane, term in enumerate(group):
                result, exact = found[x, term], numbers[_SINR, lane]
                smoothed = np.exp(numbers[_SMOOTHED, lane]) if has_errors else exact
                result[VALUE], result[MULTIPLIER] = BITS * np.log1p(smoothed), numbers[_NU, lane]
                result[LOSS], weight = BITS * np.log1p(exact) - result[VALUE], BITS * smoothed / (1 + smoothed)
                numbers[_SCALE, lane] = weight / exact if exact > 0 else 0.0
                numbers[_BARRIER, lane] = weight * smoothing if radius[x, term] > 0 else 0.0
            _set_slopes(forms, size, roles, numbers, has_errors, by_amplitudes[x, place], by_forms[x, place])
            for lane, term in enumerate(group):
                for row in range(widest if found[x, term, VALUE] > 0 else 0):
                    combiners[x, term, row] = forms.arriving[row, lane]


@long_kernel
def several_rows_slopes(
    active: Mask,
    by_amplitudes: Complex,
    by_grams: Complex,
    weights: Real,
    on: Mask,
    binds: Mask,
    radius: Real,
    found: Real,
    own_by_amplitudes: Complex,
    by_forms: Complex,
    terms: Integer,
    members: Integer,
) -> None:
    """Add the slopes of Σ weights × values to `by_amplitudes` (by their conjugates) and `by_grams`."""
    everyone, factors = np.arange(on.shape[1]), np.empty((1, WIDTH))
    sent, bound = np.empty(len(everyone), np.int64), np.empty(len(members), np.int64)
    for x in range(len(active)):
        if not active[x]:
            continue
        size, count = _listed(on[x], everyone, sent), _listed(binds[x], members, bound)
        for place in range(-(-count // WIDTH)):
            group, has_errors = bound[place * WIDTH : min((place + 1) * WIDTH, count)], False
            store(factors[0], 0, filled(0.0))
            for lane, term in enumerate(group):
                weight = weights[x, term] if found[x, term, VALUE] > 0 else 0.0
                factors[0, lane] = -weight * found[x, term, MULTIPLIER] * radius[x, term] ** 2
                has_errors |= factors[0, lane] != 0
                for row in range(terms[term, ROWS] if weight != 0 else 0):
                    by_row, own = by_amplitudes[x, terms[term, ROW] + row], own_by_amplitudes[x, place, row]
                    for k in range(size):
                        by_row[sent[k]] += times(weight, own[k, lane])
            by_gram, factor = by_grams[x, terms[group[0], SHAPE]], at(factors, 0)
            counts = abs(factor) > 0  # the other lanes may hold anything
            for i in range(size if has_errors else 0):
                for j in range(i + 1):
                    each = multiply(factor, at(by_forms[x, place, i], j))
                    entry = complex(total(where(counts, each.real, 0.0)), total(where(counts, each.imag, 0.0)))
                    by_gram[sent[i], sent[j]] += entry if j < i else entry.real
                    by_gram[sent[j], sent[i]] += entry.conjugate() if j < i else 0j
