"""The rules for the radius Δ, which begins at 1.

After a step d, with ρ the ratio of the actual to the predicted reduction of φ, Δ becomes

    ρ ≥ 0.7                             max(2‖d‖, 0.8Δ)
    0.1 ≤ ρ < 0.7                       max(‖d‖, 0.8Δ)
    ρ < 0.1, models fully linear        max(0.7 min(‖d‖, Δ), 0.5Δ)
    ρ < 0.1, otherwise                  max(0.85 min(‖d‖, Δ), 0.7Δ)

The form is that of Powell, *The NEWUOA software for unconstrained optimization without
derivatives*, 2006, but Δ shrinks more slowly. A poor step mends these models by itself, since
they regress on many points, and a region that has shrunk sees only ripples. The other events are

    three steps in a row violate a hidden or binary constraint      ½ clip(‖d‖, Δ/2, Δ)
    the models offer no step                                        Δ/10
    of steps of several lengths, d is the best                      at most 1.5‖d‖
    the centre jumps by D, over 4Δ or in a pause                    max(Δ, min(D/2, 1))

A change of a label counts as a jump by 1.
"""

INITIAL_RADIUS = 1.0
#: The least radius after a step under ``State.cutoff``, where a gain needs several moves at once.
LEAST_UNDER_CUTOFF = 3.0
#: The thresholds on ρ.
POOR_RATIO, _GOOD_RATIO = 0.1, 0.7
#: The region follows a short step that succeeds only down to this share of its size.
_LEAST_AFTER_SUCCESS = 0.8
#: After a poor step, shares of ‖d‖ and, as a floor, of Δ. They are milder if the geometry may be
#: at fault.
_SHRINK_FULLY_LINEAR, _SHRINK_OTHERWISE = (0.7, 0.5), (0.85, 0.7)
#: With no step to try, shrinking costs no evaluation, so it is fast.
AFTER_NO_STEP = 0.1
#: The two factors in the last two rules.
AFTER_CHOICE, FAR = 1.5, 4


def after_step(radius: float, length: float, ratio: float, fully_linear: bool) -> float:
    if ratio >= POOR_RATIO:
        return max(_LEAST_AFTER_SUCCESS * radius, (2 if ratio >= _GOOD_RATIO else 1) * length)
    of_step, of_radius = _SHRINK_FULLY_LINEAR if fully_linear else _SHRINK_OTHERWISE
    return max(of_step * min(length, radius), of_radius * radius)


def after_blocked_steps(radius: float, length: float) -> float:
    return min(max(length, radius / 2), radius) / 2


def after_jump(radius: float, distance: float) -> float:
    return max(radius, min(distance / 2, INITIAL_RADIUS))
