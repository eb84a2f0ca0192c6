from pathlib import Path

import pytest

import madsfw
from madsfw import InputError, registry


def test_an_executable_problem_is_solved(bowl, write):
    write("case/x0.txt", "0 0\n")
    spec = {
        "name": "executable",
        "command": "./bowl.sh",
        "directory": "case",
        "outputs": {"distance": "OBJ", "sum": "EB"},
        "x0": "x0.txt",
        "bounds": [[-5, 5], [-5, 5]],
        "granularity": 0.25,
    }
    result = madsfw.minimize(spec, search="none", max_evals=80)
    assert result.success
    assert result.fun == 0.125
    assert len(Path("case/calls.log").read_text().splitlines()) == result.nfev
    problem = registry.create("problem", spec)
    assert (problem.unrelaxable, problem.constraint_names) == ([0], ["sum"])


def test_a_surrogate_program_saves_evaluations(bowl, script):
    cheap = script("""awk '{ print ($1 - 1)^2 + ($2 - 2)^2, -1 }' "$1" """)
    spec = {"name": "executable", "command": bowl, "outputs": "OBJ -", "x0": [-4, -4]}

    def cost(**extra):
        return madsfw.minimize(spec | extra, search="none", poll="coordinate", target=0.01).nfev

    assert cost(surrogate=cheap) < cost()


@pytest.mark.parametrize(
    ("name", "repository"),
    [("styrene", "styrene"), ("solar1", "solar"), ("simplified_wing", "simplified_wing")],
)
def test_a_simulator_says_where_its_program_is(name, repository):
    with pytest.raises(InputError, match=f"github.com/bbopt/{repository} and give"):
        registry.create("problem", name)


def test_styrene_has_its_objective_last(script):
    spec = {"name": "styrene", "executable": script("seq -s ' ' 12"), "start": 1}
    problem = registry.create("problem", spec)
    outcome = problem.fun(problem.x0)
    assert (outcome.f, outcome.c) == (12, tuple(range(1, 12)))
    assert (problem.x0[0], problem.unrelaxable) == (42, [0, 1, 2, 3])
    assert problem.settings == {"max_evals": 5400}


def test_solar1_passes_its_stream_after_the_file(script):
    program = script('echo $1 $(cat "$2") $3 $4 > seen; echo 1 0 0 0 0 0')
    madsfw.minimize(
        {"name": "solar1", "executable": program, "stream": 3}, search="none", max_evals=1
    )
    assert Path("seen").read_text() == "1 8 8 150 7 7 250 45 0.5 5 -seed=3 -rep=10\n"


def test_a_start_is_a_number_a_point_or_a_hypercube(script):
    def first(start):
        spec = {"name": "simplified_wing", "executable": script(""), "start": start}
        return registry.create("problem", spec).x0

    assert (first(0), first([1] * 7), first("lhs")) == ([50] * 7, [1] * 7, None)
    for start in (1, "middle"):
        with pytest.raises(InputError, match="has no start"):
            first(start)
