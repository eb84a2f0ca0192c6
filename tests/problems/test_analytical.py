import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from madsfw import InputError, registry

DATA = Path(__file__).parents[1] / "data" / "problem_values.json"
REFERENCE = json.loads(DATA.read_text())["problems"]
each_problem = pytest.mark.parametrize("name", REFERENCE)


@each_problem
def test_values_match_the_reference(name):
    fun = pickle.loads(pickle.dumps(registry.create("problem", name).fun))
    for point in REFERENCE[name]["points"]:
        f, c = fun(np.array(point["x"]))
        assert [f, *c] == pytest.approx([point["f"], *point["c"]], rel=1e-9, abs=1e-9)
    for x in REFERENCE[name].get("failing_points", []):
        assert math.isnan(fun(np.array(x))[0])


@each_problem
def test_starts_bounds_and_best_value(name):
    reference = REFERENCE[name]
    for start, x0 in enumerate(reference["starts"]):
        problem = registry.create("problem", {"name": name, "start": start})
        assert problem.x0 == x0
    bounds = problem.bounds or [(None, None)] * reference["n"]
    assert bounds == list(zip(reference["lower"], reference["upper"], strict=True))
    f, c = problem.fun(np.array(reference["x_best"]))
    assert max(c) <= 0
    assert f == pytest.approx(problem.best_known, rel=1e-9)


@pytest.mark.parametrize("start", [4, -1, 1.5, "a", True])
def test_a_start_that_does_not_exist_is_refused(start):
    with pytest.raises(InputError, match="choose from: 0, 1, 2, 3"):
        registry.create("problem", {"name": "hs83", "start": start})
