"""The rules for a weighting and for a list of models, beside those of a run."""

from typing import Any

import numpy as np

from madsfw.surrogates.models import CompiledModel
from madsfw.surrogates.sets import members
from madsfw.surrogates.weighting import build_weighting
from madsfw.testing import models
from madsfw.testing.rule import Broken, require


def weighs(kind: str, spec: Any) -> None:
    """Each output gets weights, also where errors tie or are 0, and with only two models."""
    errors = np.array([[0.1, 0.0, 0.2, 0.0], [0.3, 0.0, 0.2, 0.5], [0.2, 0.0, 0.2, 0.5]])
    for table in (errors, errors[:2]):
        weights = build_weighting(spec).weights(table, np.full(table.shape[1], 3))
        require((weights >= 0).all() and weights.sum(axis=0).all(), f"They are {weights}.")


def lists_models(kind: str, spec: Any) -> None:
    """Each member keeps the rules of a model."""
    for number, member in enumerate(members(spec), 1):
        # Ours are checked by name; in a list they may have options that need more points.
        if not isinstance(member, CompiledModel):
            for rule in models.RULES:
                try:
                    rule("model", member)
                except Exception as error:
                    raise Broken(f"Member {number}: {rule.__doc__} {error}") from error


WEIGHTING_RULES = (weighs,)
LIST_RULES = (lists_models,)
