"""Turns comparisons of formulas into SciPy's constraints that hold at every call.

A comparison that is linear in the variables becomes a ``LinearConstraint``, which the solver meets
exactly, also as an equality. Any other becomes a function that is at most 0 where it holds.
"""

import ast
from collections.abc import Callable, Iterator, Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from madsfw.base.arrays import Floats
from madsfw.definition.formulas.formula import Formula, FormulaError
from madsfw.definition.formulas.functions import numbers
from madsfw.definition.formulas.naming import Naming
from madsfw.definition.formulas.scope import Scope
from madsfw.errors import InputError

CONSTANT, LINEAR, OTHER = range(3)
_LINEAR_FUNCTIONS = ("sum", "mean", "cumsum", "diff")
_SIGNS = {ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1}
#: A step so long that a constant term does not blur the slopes. It is a power of 2, and so exact.
_LONG_STEP = 2.0**40


def read_conditions(known: Any) -> list[Formula]:
    """The formulas under ``known``: one, or a list."""
    if not isinstance(known, (str, list, tuple, type(None))):
        raise InputError(f"known must be a list of comparisons, such as a >= b, not {known!r:.80}.")
    texts = [known] if isinstance(known, str) else known or ()
    return [Formula(text, f"known[{i}]") for i, text in enumerate(texts)]


class Conditions:
    def __init__(self, scope: Scope, naming: Naming) -> None:
        self._scope, self._naming = scope, naming

    def constraints(self, formula: Formula, always: bool = False) -> list[Any]:
        """Unless ``always``, a condition holds wherever one of its variables does not exist."""
        self._scope.check(formula, before_call=True)
        for name in sorted(self._scope.roots(formula) & self._scope.parameters):
            raise formula.refusal(
                f"a known constraint cannot depend on {name}, which the cases set; make it an "
                "output with a limit"
            )
        if not self._scope.needs_no_call(formula):
            raise formula.refusal("a known constraint cannot depend on the seed")
        found = []
        for part in _joined_by_and(formula.tree):
            if not _is_condition(part):
                raise formula.refusal("it must be a comparison, such as a >= b")
            if (linear := self._linear(formula, part)) is not None:
                found.append(linear)
            elif self._is_equality_of_numbers(formula, part):
                raise formula.refusal(
                    "an equality can hold at every call only if it is linear in variables that "
                    "always exist; make it an output with equal_to"
                )
            else:
                excess = _Excess(formula, part, self._scope, self._naming, always)
                found.append(NonlinearConstraint(excess, -np.inf, 0, keep_feasible=True))
        return found

    def is_linear(self, formula: Formula) -> bool:
        return self._degree(formula.tree, self._degrees(formula)) == LINEAR

    def _linear(self, formula: Formula, node: ast.expr) -> LinearConstraint | None:
        if not isinstance(node, ast.Compare) or not isinstance(
            node.ops[0], (ast.LtE, ast.GtE, ast.Eq)
        ):
            return None
        degrees = self._degrees(formula)
        if max(self._degree(side, degrees) for side in (node.left, *node.comparators)) != LINEAR:
            return None

        def gap(row: Floats) -> Floats:
            values = self._scope.at(self._naming.of_row(row, real=True)).ready_for(formula)
            return np.ravel(
                numbers(formula(values, node.left)) - formula(values, node.comparators[0])
            )

        try:
            offset = gap(np.zeros(self._naming.dimension))
            steps = np.eye(self._naming.dimension) * _LONG_STEP
            A = np.column_stack([(gap(step) - offset) / _LONG_STEP for step in steps])
        except (FormulaError, ValueError, TypeError) as error:
            raise formula.refusal(str(error)) from None
        if not (np.isfinite(A).all() and np.isfinite(offset).all()):
            raise formula.refusal("it has a term that is NaN or infinite")
        lower = -np.inf if isinstance(node.ops[0], ast.LtE) else -offset
        upper = np.inf if isinstance(node.ops[0], ast.GtE) else -offset
        return LinearConstraint(A, lower, upper, keep_feasible=True)

    def _is_equality_of_numbers(self, formula: Formula, node: ast.expr) -> bool:
        """Labels and integers can be equal exactly, and reals only by chance."""
        equality = isinstance(node, ast.Compare) and isinstance(node.ops[0], ast.Eq)
        return equality and not self._naming.reals.isdisjoint(self._scope.roots(formula))

    def _degrees(self, formula: Formula) -> dict[str, int]:
        degrees = {
            name: LINEAR if name in self._naming.plain else OTHER for name in self._scope.variables
        }
        for name in self._scope.needed(formula):
            degrees[name] = self._degree(self._scope.formulas[name].tree, degrees)
        return degrees

    def _degree(self, node: ast.AST, degrees: Mapping[str, int]) -> int:
        if isinstance(node, ast.Name):
            return degrees.get(node.id, CONSTANT)
        children = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
        parts = [self._degree(each, degrees) for each in children if isinstance(each, ast.expr)]
        operation = type(getattr(node, "op", node))
        function = getattr(getattr(node, "func", None), "id", None)
        adds = operation in (ast.Add, ast.Sub, ast.USub, ast.UAdd, ast.List, ast.Tuple)
        if not any(parts) or adds or function in _LINEAR_FUNCTIONS:
            return max(parts, default=CONSTANT)
        if operation is ast.Mult or function == "dot":
            return min(sum(parts), OTHER)
        return parts[0] if operation in (ast.Div, ast.Subscript) and not parts[1] else OTHER


class _Excess:
    """By how much a condition fails at a point."""

    def __init__(
        self, formula: Formula, node: ast.expr, scope: Scope, naming: Naming, always: bool
    ) -> None:
        self._formula, self._node, self._scope, self._naming = formula, node, scope, naming
        self._roots = set() if always else scope.roots(formula)

    def __call__(self, point: Any) -> Floats:
        values = self._scope.at(self._naming.of_point(point)).ready_for(self._formula)
        excess = np.ravel(self._of(self._node, lambda node: self._formula(values, node)))
        absent = isinstance(point, Mapping) and not self._roots <= point.keys()
        return np.full(excess.shape, -1.0) if absent else excess

    def _of(self, node: ast.expr, value: Callable[[ast.expr], Any]) -> Floats:
        if isinstance(node, ast.BoolOp):
            pair = np.maximum if isinstance(node.op, ast.And) else np.minimum
            return reduce(pair, (self._of(part, value) for part in node.values))
        if not (isinstance(node, ast.Compare) and all(type(op) in _SIGNS for op in node.ops)):
            return np.where(numbers(value(node)), -1.0, 1.0)
        sides = pairwise(numbers(value(side)) for side in (node.left, *node.comparators))
        gaps = []
        for op, (left, right) in zip(node.ops, sides, strict=True):
            gap = _SIGNS[type(op)] * (left - right)
            strict = isinstance(op, (ast.Lt, ast.Gt))
            gaps.append(gap + strict * np.spacing(np.maximum(np.abs(left), 1e-290)))
        return reduce(np.maximum, gaps)


def _joined_by_and(node: ast.expr) -> Iterator[ast.expr]:
    """The conditions that must all hold. A chain such as a <= b <= c has one for each link."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for part in node.values:
            yield from _joined_by_and(part)
    elif (
        isinstance(node, ast.Call) and getattr(node.func, "id", "") == "all" and len(node.args) == 1
    ):
        yield from _joined_by_and(node.args[0])
    elif isinstance(node, ast.Compare):
        sides = pairwise([node.left, *node.comparators])
        yield from (ast.Compare(a, [op], [b]) for op, (a, b) in zip(node.ops, sides, strict=True))
    else:
        yield node


def _is_condition(node: ast.expr) -> bool:
    operation = type(getattr(node, "op", node))
    function = getattr(getattr(node, "func", None), "id", None)
    logical = (ast.Compare, ast.And, ast.Or, ast.Not, ast.BitAnd, ast.BitOr, ast.Invert, ast.IfExp)
    return operation in logical or function in ("any", "all")
