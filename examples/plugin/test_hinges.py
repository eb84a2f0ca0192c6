"""The plugin's own tests: `python -m pytest` in this folder."""

import madsfw_hinges

import madsfw.testing


def test_the_model_keeps_its_contract():
    madsfw.testing.check("model", madsfw_hinges.Hinges)


def test_the_problem_keeps_its_contract():
    madsfw.testing.check("problem", "creases")
