"""What the outputs say about the objectives, checked against what the caller has said."""

from typing import Any

from madsfw.definition.problem import names_among
from madsfw.definition.translation import Translation
from madsfw.errors import InputError
from madsfw.evaluation.outputs.kinds import OutputKinds


def goals_of(
    outputs: OutputKinds, objectives: Any, maximize: Any, residuals: bool, insists: bool = False
) -> dict[str, Any]:
    """The three keywords as they must be. If it ``insists``, a false ``maximize`` binds too."""
    count, names, given = len(outputs.goals), outputs.objective_names, names_among(objectives)
    if residuals and not outputs.residuals:
        raise InputError("residuals is set, but no output has the kind RES or matches data.")
    if (
        objectives is not None
        and (stated := Translation(objectives=objectives).objectives) != count
    ):
        raise InputError(
            f"objectives says {stated}, but the outputs have {count}; make each objective OBJ, or "
            "give it a goal."
        )
    if names and given not in (None, names):
        raise InputError(
            f"The outputs name the objectives {', '.join(names)}; leave objectives out."
        )
    flags = (Translation(maximize=maximize, objectives=count).signs < 0).tolist()
    binding = insists or any(flags)
    for i, (name, goal) in enumerate(zip(names or (), outputs.goals, strict=False)):
        if goal and binding and flags[i] != (goal == "max"):
            raise InputError(f"Output {name} has the goal {goal}, and maximize says otherwise.")
        flags[i] |= goal == "max"
    return {
        "objectives": given or names or count,
        "maximize": flags if count > 1 else flags[0],
        "residuals": bool(outputs.residuals),
    }
