"""The text that takes the place of one placeholder."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from madsfw.base.fields import fitted, parts_of, width_of
from madsfw.definition.formulas.formula import Formula, FormulaError
from madsfw.definition.formulas.scope import Scope, Values
from madsfw.evaluation.executable import shell
from madsfw.evaluation.executable.template import Placeholder


class UnwritableError(Exception):
    """A point cannot be put into the deck, so its call fails."""


def check_formula(placeholder: Placeholder, scope: Scope) -> Formula:
    formula = placeholder.formula
    assert formula is not None
    scope.check(formula, before_call=True)
    if not any(_takes(placeholder.spec, sample) for sample in (1.0, 1, "a")):
        raise formula.refusal(f"{placeholder.spec} is no format; those are Python's, such as 10.3e")
    return formula


def written(value: Any, placeholder: Placeholder, in_field: bool) -> str:
    """``in_field``, it may not be wider than its format says."""
    text = fitted(value, placeholder.spec)
    if in_field and 0 < width_of(placeholder.spec, value) < len(text):
        raise UnwritableError(f"a value is too long for {placeholder}\nIt is {text}.")
    return text


def computed(
    values: Values, placeholder: Placeholder, in_field: bool, quotes: Collection[str]
) -> str:
    """A formula's value, or its entries with blanks between. A shell reads it within ``quotes``."""
    assert placeholder.formula is not None
    try:
        entries = np.ravel(values.of(placeholder.formula)).tolist()
    except FormulaError as error:
        raise UnwritableError(str(error)) from None
    texts = []
    for value in entries:
        if isinstance(value, float) and not math.isfinite(value):
            raise UnwritableError(f"{placeholder} is NaN or infinite")
        wants_integer = parts_of(placeholder.spec)[3] == "d" and isinstance(value, float)
        if isinstance(value, bool) or (wants_integer and value.is_integer()):
            value = int(value)
        if not (isinstance(value, (str, int, float)) and _takes(placeholder.spec, value)):
            raise UnwritableError(f"a value does not fit {placeholder}\nIt is {value!r:.80}.")
        if isinstance(value, str) and not all(shell.is_inert(value, quote) for quote in quotes):
            raise UnwritableError(f"the shell would read {placeholder} as code\nIt is {value}.")
        texts.append(written(value, placeholder, in_field))
    return " ".join(texts)


def _takes(spec: str, value: Any) -> bool:
    try:
        parts_of(spec)
        format(value, spec)
    except (ValueError, OverflowError):
        return False
    return True
