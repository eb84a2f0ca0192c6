"""The known constraints that are written as formulas: ``known``, and limits that need no call."""

from typing import Any

from madsfw.definition.formulas.conditions import Conditions, read_conditions
from madsfw.definition.formulas.formula import Formula
from madsfw.evaluation.outputs.calculator import Calculator
from madsfw.evaluation.outputs.kinds import Limit

_SIGNS = {"at_least": ">=", "at_most": "<=", "equal_to": "=="}


def known_constraints(calculator: Calculator, known: Any) -> tuple[list[Any], set[Limit]]:
    """SciPy's objects, and the outputs' limits that are among them."""
    conditions = Conditions(calculator.scope, calculator.naming)
    found = [each for formula in read_conditions(known) for each in conditions.constraints(formula)]
    free, limits = calculator.free_of_charge(), set()
    for limit in calculator.outputs.limits() if calculator.outputs else ():
        formula, term = free.get(limit.output), limit.term
        # A curved equality cannot hold exactly, so it stays an ordinary constraint.
        if formula and (term.kind != "EQPB" or conditions.is_linear(formula)):
            sign = _SIGNS.get(term.relation, "==" if term.kind == "EQPB" else "<=")
            comparison = Formula(f"({formula.text}) {sign} {term.limit!r}", formula.place)
            found += conditions.constraints(comparison, always=True)
            limits.add(limit)
    return found, limits
