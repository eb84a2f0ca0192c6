"""Asks the function how large each variable is, where the start and the bounds leave doubt.

One step t along each variable changes each output z by some Δ. The step is too long if it dwarfs
every output that it touches, |Δ| ≫ |z|, as for a time counted from 1970. It is too short if it
changes none by a fair share, as for a start of 1e-12 that stands for 0. Only then are further steps
tried. The ratios have no unit, so the outcome is the same in any.

In a fit, the objective's Δ is |Δr|(2|r| + |Δr|), the most that it could be for that change in the
residuals. So a variable is not taken for idle where the objective happens to be level along it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from madsfw.base.arrays import Floats
from madsfw.mads.axes import ROUNDING, Axis, together
from madsfw.mads.scales import Scales
from madsfw.mads.space import tidy
from madsfw.mads.strategy import State

#: Ratios |Δ| / |z| that make a step too long, if it came from the start or from a range; the one
#: that another step aims at, and one that will do.
_TOO_LONG, _TOO_LONG_IN_RANGE, _AIM, _SHORT_ENOUGH = 100.0, 1e3, 0.5, 10.0
#: The ratio that makes a step too short.
_TOO_SHORT = 1e-3
#: A fit's models make use of a slighter change, and a far longer step may strand it on a plateau.
_TOO_SHORT_IN_FIT = 1e-6
#: One output's ratio makes a step too long by itself if it is this large and rises with a power of
#: the step above the second number.
_SOARING, _CURVED = 1e6, 1.5
#: A higher power is an exponential's, and would shorten the step too little.
_HIGHEST_POWER = 10.0
#: The largest factor from one step to a longer one.
_MOST_FACTOR = 1e6
#: A real variable's step leaves room for this many floats.
_LEAST_SPACINGS = 1e3
#: A step below this that changes nothing may come from a start that stands for 0.
_NEARLY_ZERO = 1e-3
#: If a far longer one changes nothing either, the step of a start that is 0 comes next.
_PLAIN_STEP = 0.5
#: A longer step that gives under this share of a straight line's change met a plateau or a wave.
_SATURATED = 0.1
#: Each round costs an evaluation for each variable in doubt.
_MOST_ROUNDS = 6


class Probe(NamedTuple):
    #: Signed.
    step: float
    #: By output; ``None`` if the evaluation failed.
    change: Floats | None


def calibrate(state: State, centre: int, scales: Scales) -> Floats:
    """The initial radius of each variable. Raises ``Unevaluated`` until it has its values."""
    axes = [Axis(state, centre, i) for i in np.flatnonzero(~scales.given).tolist()]
    sizes, steps = np.abs(state.history.Z[centre]), scales.step * state.first_shares

    def shortened(axis: Axis, sizes: Floats) -> Probe:
        limit = _TOO_LONG_IN_RANGE if scales.ranged[axis.index] else _TOO_LONG
        return _shorten(axis, _probe(axis, steps[axis.index]), sizes, limit)

    probes = together(partial(shortened, sizes=sizes), axes)
    # An output that is 0 at the start is measured by the steps that other outputs vouch for.
    sound = [p for p in probes if p.change is not None and _ratios(p, sizes).max() >= _TOO_SHORT]
    sizes = np.where(sizes > 0, sizes, _largest_changes(sound, sizes))
    probes = together(partial(shortened, sizes=sizes), axes)
    sizes = _largest_changes(probes, sizes)

    def lengthened(pair: tuple[Axis, Probe]) -> float:
        axis, probe = pair
        if probe.change is None:
            return float(steps[axis.index])
        return abs((probe if scales.ranged[axis.index] else _lengthen(axis, probe, sizes)).step)

    steps[~scales.given] = together(lengthened, zip(axes, probes, strict=True))
    return steps / state.first_shares


def first_probes(state: State, x: Floats) -> Floats:
    """Those with which `calibrate` begins, for workers that are idle while ``x`` is evaluated."""
    space, room = state.space, np.maximum(state.space.upper - x, x - state.space.lower)
    lengths = np.maximum(state.scales.step * state.first_shares, space.granularity)
    steps = np.minimum(lengths, room) * np.where(space.upper - x == room, 1, -1)
    return space.snap(np.where(np.eye(space.n, dtype=bool), tidy(x + steps, np.abs(steps)), x))


def _probe(axis: Axis, length: float) -> Probe:
    """A step toward the roomier side or, if that fails, toward the other."""
    length = min(max(length, axis.shortest), axis.longest)
    for side in axis.sides:
        if (change := axis.change(side * length)) is not None:
            break
    store, row = axis.state.history.residuals, axis.row(side * length)
    if change is not None and store is not None and {row, axis.centre} <= store.by_row.keys():
        here = store.by_row[axis.centre]
        moved, size = np.linalg.norm(store.by_row[row] - here), np.linalg.norm(here)
        change[0] = side * moved * (2 * size + moved) * (moved > ROUNDING * size)
    return Probe(side * length, change)


def _largest_changes(probes: list[Probe], least: Floats) -> Floats:
    return np.max([least, *(np.abs(p.change) for p in probes if p.change is not None)], axis=0)


def _ratios(probe: Probe, sizes: Floats) -> Floats:
    """|Δ| / |z| for each output; 0 for one that has no size."""
    assert probe.change is not None
    return np.abs(probe.change) / np.where(sizes > 0, sizes, np.inf)


def _shorten(axis: Axis, probe: Probe, sizes: Floats, limit: float, least: float = 0.0) -> Probe:
    """Shorter steps, down to ``least``, until one neither fails nor dwarfs the outputs."""
    if not axis.state.space.granular[axis.index]:
        least = max(least, _LEAST_SPACINGS * axis.shortest)
    last: Probe | None = None
    dwarfed = False
    for round_ in range(_MOST_ROUNDS):
        if abs(probe.step) <= max(least, axis.shortest):
            break
        if probe.change is None:
            factor = 10.0 ** (round_ + 1)
        else:
            ratios = _ratios(probe, sizes)
            powers = _powers(last, probe, sizes)
            changed = ratios > 0
            if changed.any() and ratios[changed].min() >= limit:
                factor = ((ratios / _AIM) ** (1 / powers))[changed].min()
                limit, dwarfed = _SHORT_ENOUGH, True
            elif (soaring := (ratios > _SOARING) & (powers > _CURVED)).any():
                # Another output may be bounded, and so hide that the step is too long.
                factor = ((ratios / _SHORT_ENOUGH) ** (1 / powers))[soaring].max()
            else:
                # A straight line that soared was only a constraint that is all but active.
                straight = last and (powers[_ratios(last, sizes) > _SOARING] <= _CURVED).all()
                return last if last and straight and not dwarfed else probe
            last = probe
        probe = _probe(axis, max(abs(probe.step) / factor, least))
    return probe


def _powers(long: Probe | None, short: Probe, sizes: Floats) -> Floats:
    """For each output the power p in |Δ| = a tᵖ, at least 1, from two steps or else guessed."""
    ratios = _ratios(short, sizes)
    if long is None:
        # An output whose ratio is far below another's is of a lower degree.
        return np.where(ratios**_CURVED < ratios.max(), 1.0, 2.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.log(_ratios(long, sizes) / ratios) / np.log(abs(long.step / short.step))
    return np.clip(np.nan_to_num(powers, nan=1.0), 1.0, _HIGHEST_POWER)


def _lengthen(axis: Axis, probe: Probe, sizes: Floats) -> Probe:
    """Longer steps, for as long as the change is slight and the outputs are straight lines."""
    kept = probe
    enough = _TOO_SHORT if axis.state.history.residuals is None else _TOO_SHORT_IN_FIT
    for round_ in range(_MOST_ROUNDS):
        assert probe.change is not None
        length, ratio = abs(probe.step), _ratios(probe, sizes).max()
        if ratio >= enough or 2 * length > axis.longest or (not ratio and length >= _NEARLY_ZERO):
            break
        if ratio:
            longer = _probe(axis, length * min(_AIM / ratio, _MOST_FACTOR))
        else:
            longer = _probe(axis, _PLAIN_STEP if round_ else length * _MOST_FACTOR)
        if longer.change is None:
            break
        if ratio and (bend := _bend(probe, longer, sizes)) > 1:
            return Probe(max(length, abs(longer.step) / bend), None)
        probe = longer if ratio else _shorten(axis, longer, sizes, _SHORT_ENOUGH, length)
        if probe.change is None:
            break
        if probe.change.any():
            kept = probe
    return kept


def _bend(short: Probe, long: Probe, sizes: Floats) -> float:
    """The longer step over the length within which the outputs are about straight.

    For Δ = g t + ½ h t², the longer step misses the line through the shorter by the share
    h t / 2g, and that length is g / 2h, half the way to the vertex.
    """
    assert short.change is not None
    assert long.change is not None
    output = np.argmax(_ratios(short, sizes))
    share = long.change[output] / (short.change[output] * long.step / short.step)
    return np.inf if abs(share) < _SATURATED else 4 * abs(share - 1)
