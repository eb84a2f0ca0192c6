"""The names, keywords, components and config keys of each release are all still there."""

import inspect
import json
import pkgutil
from importlib import resources

import pytest
import yaml
from user import ROOT

import madsfw
from madsfw import registry
from madsfw.run.settings import KEYWORDS

SURFACES = sorted((ROOT / "tests/data/released").glob("*/surface.json"))
#: Release 0.1.0 took these through ``**keywords``, which the stored signature does not show.
RUN_KEYWORDS = """args constraints callback max_time workers executor asynchronous run_dir
    initial_data progress""".split()  # noqa: SIM905


@pytest.fixture(params=SURFACES, ids=lambda path: path.parent.name)
def surface(request):
    return json.loads(request.param.read_text())


def test_names_and_parameters(surface):
    for name, released in surface["names"].items():
        thing = pkgutil.resolve_name(name)
        named = [(key, kind) for key, kind in released if not kind.startswith("VAR")]
        if not named:
            continue
        today = inspect.signature(thing).parameters
        assert {key for key, _ in named} <= set(today), name
        positional = [key for key, kind in named if kind.startswith("POSITIONAL")]
        assert list(today)[: len(positional)] == positional, name
        assert all(today[key].kind != today[key].KEYWORD_ONLY for key in positional), name
        added = [p for key, p in today.items() if key not in dict(released)]
        assert all(p.default is not p.empty for p in added), name


def test_minimize_shows_every_keyword(surface):
    shown = set(inspect.signature(madsfw.minimize).parameters)
    assert shown == {"fun", *KEYWORDS}
    assert shown >= {*dict(surface["names"]["madsfw:Optimizer"]), *RUN_KEYWORDS}


def test_components_and_their_options(surface):
    for kind, components in surface["components"].items():
        for name, options in components.items():
            assert set(options) <= set(registry.parameters(kind, name)), (kind, name)


def test_config_keys(surface):
    for file, keys in surface["config"].items():
        today = yaml.safe_load(resources.files("madsfw.conf").joinpath(file).read_text())
        assert set(keys) <= set(today), file


def test_result_fields():
    result = madsfw.minimize(lambda x: x @ x, [1.0], max_evals=2)
    released = "x fun c ceq maxcv nfev nit success status message history"
    assert set(released.split()) <= set(result)
    for column in ("x", "f", "c", "ceq", "maxcv", "step", "error"):
        assert len(getattr(result.history, column)) == 2
    stored = json.loads((SURFACES[0].parent / "python_finished/run/result.json").read_text())
    assert set(stored) - {"format", "version", "problem", "variable_names"} <= set(result)
