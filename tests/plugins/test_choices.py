"""conf/ and the registry describe the same choices."""

from importlib import resources

import built_in
import pytest
import yaml

from madsfw import registry
from madsfw.cli.keys import GROUPS


@pytest.mark.parametrize("kind", GROUPS)
def test_each_choice_has_a_file_with_its_options_and_no_default(kind):
    files = resources.files("madsfw.conf").joinpath(kind).iterdir()
    found = {file.name.removesuffix(".yaml"): yaml.safe_load(file.read_bytes()) for file in files}
    # The other groups, and the run's seed and maximize, reach a factory without being its options.
    assert found == {
        name: {"name": name}
        | dict.fromkeys(set(registry.parameters(kind, name)) - {*GROUPS, "seed", "maximize"})
        for name in built_in.names(kind)
    }


@pytest.mark.parametrize("kind", registry.KINDS)
def test_each_choice_has_a_sentence_for_the_help(kind):
    assert [
        name for name in built_in.names(kind) if not registry.summary(kind, name).endswith(".")
    ] == []
