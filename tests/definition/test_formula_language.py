import math
import random

import numpy as np
import pytest

from madsfw import InputError
from madsfw.definition.formulas.formula import Formula, FormulaError
from madsfw.definition.formulas.functions import FUNCTIONS

VALUES = {"a": 3, "b": 0.5, "v": np.array([1.0, -4, 2]), "m": "oak", "lambda": 2.0}
VALUES["price"] = {"oak": 7, 12.0: 9}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 + a * b ** 2", 2.75),
        ("-a^2", -9),
        ("lambda × 007", 14),
        ("a / 2 + a // 2 + a % 2", 3.5),
        ("max(abs(v)) + min(a, b)", 4.5),
        ("v[-1] + sum(v[:2]) + len(v[v > 0])", 1),
        ("where(v > 0, v, 0)", [1, 0, 2]),
        ("interp([0.5, 5], [2, 0, 1], [30, 10, 20])", [15, 30]),
        ("price[m] + price[12]", 16),
        ("1 if m == 'oak' and not 0 < a < 2 else 2", 1),
        ("m in ['ash', 'oak']", True),
        ("sqrt(hypot(a, 4)) * cos(0)", math.sqrt(5)),
        ("trapezoid(linspace(0, 2, 3), arange(3))", 2),
        ("9 ** 9 ** 9", math.inf),
    ],
)
def test_a_formula_has_its_value(text, expected):
    assert np.asarray(Formula(text, "here")(VALUES)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a.real", "no attributes"),
        ("().__class__", "no attributes"),
        ("__import__('os')", "function __import__ is unknown"),
        ("open('x')", "function open is unknown"),
        ("sqr(a)", "did you mean sqrt"),
        ("[x for x in v]", "cannot be read"),
        ("(a := 1)", "==|only arithmetic"),
        ("f'{a}'", "cannot be read"),
        ("2(a + 1)", r"write \*"),
        ("a +", "cannot be read"),
        ("-" * 200 + "a", "over 150 deep"),
        ("(" * 2000 + "a" + ")" * 2000, "over 150 deep"),
        ("a + " * 2000 + "a", "over 5,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_formula_is_refused_with_its_place(text, cause):
    with pytest.raises(InputError, match=f"^here.*({cause})"):
        Formula(text, "here")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("linspace(0, 1, 1e12)", "over 1,000,000 values"),
        ("arange(0, 1, 1e-15)", "over 1,000,000 values"),
        ("m * 10 ** 12", "arithmetic on a label"),
        ("v + v[:2]", "arrays of 3 and 2 values"),
        ("v[7]", "out of bounds"),
        ("price['elm']", "no entry for 'elm'"),
    ],
)
def test_a_formula_without_a_value_says_why(text, cause):
    with pytest.raises(FormulaError, match=cause):
        Formula(text, "here")(VALUES)


def _expression(rng, depth):
    if not depth:
        return rng.choice([*VALUES, "0", "1", "-1", "1e308", "1e9", "2.5", "'oak'", "[]", "True"])
    a, b, c = (_expression(rng, rng.randrange(depth)) for _ in range(3))
    sign = rng.choice("+ - * / // % ** < == != and or in & |".split())  # noqa: SIM905
    call = f"{rng.choice(sorted(FUNCTIONS))}({', '.join([a, b, c][: rng.randrange(4)])})"
    forms = (
        f"({a} {sign} {b})",
        f"{a}[{b}]",
        f"{a}[{b}:{c}]",
        f"[{a}, {b}]",
        f"({a} if {b} else {c})",
    )
    return rng.choice([*forms, call, call, call])


@pytest.mark.parametrize("seed", range(4))
def test_any_text_is_refused_or_has_a_value_or_says_why_not(seed):
    rng, valued = random.Random(seed), 0
    for _ in range(1500):
        text = _expression(rng, 3)
        if rng.random() < 0.3:
            place = rng.randrange(len(text))
            text = text[:place] + rng.choice("{}@;:!$`\\\0~,*_é∞'\n") + text[place + 1 :]
        try:
            formula = Formula(text, "here")
            if set(formula.names) <= VALUES.keys():
                valued += np.size(formula(VALUES)) <= 10**6
        except (InputError, FormulaError):
            pass
    assert valued > 100
