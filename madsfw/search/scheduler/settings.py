"""The scheduler's numbers. Times are in simplex gradients, that is, in multiples of n + 1 calls.

No rule knows the budget, so a larger one only prolongs a run.
"""

from madsfw.mads.strategy import State
from madsfw.search.common.task import TaskStatus

#: The span over which progress is judged: time for a linear model and as many steps. It is also how
#: long a side task goes on without a win, and how long it first rests.
SHORT = 2
#: The span after which a local run that has gained nothing is given up, and the first slice of time
#: for which the best one is resumed.
LONG = 7
#: The trust region's long first probes and cheap first steps gain more than a gradient does, so the
#: quasi-Newton method waits this long.
HEAD_START = 1.5
#: From this many variables on, gradients by differences do better than models of all the points.
MANY = 18
#: A trust region that has stopped has been through the small scales, so the poll only checks them.
#: After a failed poll the frame then shrinks by these levels, a factor of 100 or of 10.
REFINEMENT = {TaskStatus.CRITICAL: 6, TaskStatus.STALLED: 3, TaskStatus.INFEASIBLE: 3}

#: A local run has slowed if it gains under this share of its gap to the best, or of its whole gain.
SLOW = 0.15
#: A basin's worth is known once a local run gains under this share of the objective's spread.
SETTLED = 0.04
#: Another basin is better if it leads by this share of that spread.
BETTER = 1e-4
#: A sample has won if it leads by this share of that spread. The run from it begins with the second
#: share of the initial radius, since it lies among good points.
WIN, NEAR_RADIUS = 0.01, 0.25
#: A better point that lies this many units away, times √n, needs a run of its own.
ELSEWHERE = 0.3

#: A round has gained if it lowers f by this share of that spread.
GAIN = 3e-3
#: The least and the greatest share of the acquisition task while either side gains. While neither
#: does, its share if it sees only a box, if it sees the whole domain, and once it has won. That has
#: halved after so many misses.
SHARES, IDLE_SHARES, MISSES = (0.25, 0.85), (0.3, 0.6, 0.8), 20

#: Noise below this share of the run's gain leaves the search over basins able to compare them.
FAINT = 2e-3
#: A noisy run without a budget tries to settle for this long.
NOISE_PATIENCE = 150

#: With several objectives, the share of the calls that go to samples and not to trust regions.
FRONT_SAMPLES = 0.25


def useful_workers(state: State) -> int:
    """For one descent: steps of several lengths, and two points for each slope."""
    return 8 + 2 * state.simplex
