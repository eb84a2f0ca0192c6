"""The known constraints in a search's subproblem, differences and candidates."""

import numpy as np

from madsfw.base.arrays import Floats, Mask
from madsfw.base.least_distance import least_distance
from madsfw.mads.known_space import KnownSpace
from madsfw.mads.strategy import State
from madsfw.search.common.constants import CORRECTIONS, SOLVER_ACCURACY
from madsfw.search.common.program import Box, Quadratics, Solution, minimise

#: Of a large set of candidates, so many are tested one by one, and so many pulled back.
MOST_TESTED, _MOST_PULLED = 32, 4


def minimise_within(
    state: State,
    x: Floats,
    scale: Floats,
    models: Quadratics,
    equality: Mask,
    box: Box,
    radius: float,
    metric: Floats,
    firm: int = 0,
) -> Solution:
    """``program.minimise`` for the point x + d scale, with the known constraints as firm rows.

    A curved one enters by its Taylor polynomial of degree 2 at ``x``, with linear terms that give
    it the true value and slope at the last solution. Variables beyond the n-th take no part.
    """
    known = state.known
    if known is None:
        return minimise(models, equality, box, radius, metric, firm)
    n, width, count = len(x), len(metric), len(models.values)

    def solve(rows: Quadratics) -> Solution:
        curved = count + len(rows.hessians) if len(rows.hessians) else len(models.hessians)
        hessians = np.zeros((curved, width, width))
        hessians[: len(models.hessians)], hessians[count:, :n, :n] = models.hessians, rows.hessians
        gradients = np.zeros((count + len(rows.values), width))
        gradients[:count], gradients[count:, :n] = models.gradients, rows.gradients
        program = Quadratics(np.append(models.values, rows.values), gradients, hessians)
        equalities = np.append(equality, np.zeros(len(rows.values), dtype=bool))
        found = minimise(program, equalities, box, radius, metric, firm + len(rows.values))
        return found._replace(multipliers=found.multipliers[:count])

    unit = state.scales.step
    values, gradients = known.planes(x, unit)
    rows = Quadratics(values, gradients * scale, np.empty((0, n, n)))
    if not known.curved:
        return solve(rows)
    rows.hessians = known.hessians(x, unit) * np.outer(scale, scale)
    solution, cuts = solve(rows), np.empty((0, n + 1))
    last = np.column_stack([rows.gradients, values])
    for _ in range(CORRECTIONS):
        y = known.snap(x + solution.step[:n] * scale)
        step, (values, gradients) = known.offsets(y, x) / scale, known.planes(y, unit)
        if values.shape != rows.values.shape:
            break
        error, leeway = values - rows(step), SOLVER_ACCURACY * rows.variation(radius)
        wrong = (np.maximum(values, values - error) > -leeway) & (np.abs(error) > leeway)
        if not wrong.any():
            break
        # Where the model was too lenient its last tangent stays, in case a kink lies between.
        cuts = np.vstack([cuts, last[wrong & (error > 0) & (last[:, -1] <= leeway)]])
        gradients = gradients * scale
        last = np.column_stack([gradients, values - gradients @ step])
        bend = np.zeros_like(gradients)
        bend[: len(rows.hessians)] = rows.hessians @ step
        rows = Quadratics(last[:, -1] + bend @ step / 2, gradients - bend, rows.hessians)
        values = np.append(rows.values, cuts[:, -1])
        gradients = np.vstack([rows.gradients, cuts[:, :-1]])
        solution = solve(Quadratics(values, gradients, rows.hessians))
    return solution


def inward(state: State, x: Floats, moves: Floats) -> Floats:
    """Short moves from ``x`` that stay independent and allowed: reversed, or else tilted inward."""
    if (known := state.known) is None:
        return moves
    scale = state.scales.step
    normals, room = _active_normals(known, x, scale)
    steps = moves / scale
    blocked = (steps @ normals.T > room).any(axis=1)
    steps[blocked] *= -1
    blocked = (steps @ normals.T > room).any(axis=1)
    lengths = np.linalg.norm(steps, axis=1)
    if blocked.any():
        tilt = least_distance(normals, room - 2 * lengths.max())
        steps[blocked] += 0 if tilt is None else tilt
    return steps * scale


def two_sided(state: State, x: Floats, move: Floats) -> Floats:
    """The closest move that the planes of the known constraints allow both ways from ``x``."""
    if (known := state.known) is None:
        return move
    scale = state.scales.step
    normals, room = _active_normals(known, x, scale)
    normals = np.vstack([normals, -normals])
    change = least_distance(normals, np.tile(room, 2) - normals @ (move / scale))
    return 0 * move if change is None else move + change * scale


def projected_candidates(state: State, candidates: Floats) -> Floats:
    """``State.project`` for hundreds of points, of which only a few are worth pulling back.

    Linear constraints are tested up to rounding, so the chosen points need ``State.within``.
    """
    if (known := state.known) is None:
        return state.project(candidates)
    points = state.mesh.project(state.rng.permutation(candidates), state.x)
    if known.curved:
        points = points[:MOST_TESTED]
        barred = np.array([not known.allows(x) for x in points])
    else:
        values, gradients = known.planes(state.x, state.scales.step)
        barred = (values + (points - state.x) @ gradients.T).max(axis=1, initial=0) > 0
    return np.vstack([points[~barred], state.within(points[barred][:_MOST_PULLED])])


def on_boundary(state: State) -> bool:
    """Whether there are known constraints, and the incumbent lies on the boundary of their set."""
    known = state.known
    return known is not None and bool(
        (_active_normals(known, state.x, state.scales.step)[1] < SOLVER_ACCURACY).any()
    )


def _active_normals(known: KnownSpace, x: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Unit normals of the planes and bounds over the real variables, and the distance of each."""
    values, gradients = known.planes(x, scale)
    unit = np.eye(known.n)
    normals = np.vstack([gradients, -unit, unit]) * scale * ~known.granular
    room = np.concatenate([np.maximum(-values, 0), x - known.lower, known.upper - x])
    norms = np.linalg.norm(normals, axis=1)
    return normals[norms > 0] / norms[norms > 0, None], room[norms > 0] / norms[norms > 0]
