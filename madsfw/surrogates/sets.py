"""Lists of models: the named ones, and what the user writes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from madsfw import registry
from madsfw.errors import InputError
from madsfw.surrogates.models import (
    RIDGE,
    ClosestNeighbour,
    CompiledModel,
    KernelSmoothing,
    Polynomial,
    RadialBasis,
    SeparableQuadratic,
)
from madsfw.surrogates.plugins import PluginModel, SklearnModel, is_sklearn

Model = CompiledModel | PluginModel


@registry.register("models", "paper")
def paper(extra: Any = ()) -> list[Any]:
    """The paper's 18 models, and any `extra` ones."""
    polynomials = [(1, 0), (1, RIDGE), (2, 0), (2, RIDGE), (3, 0), (6, RIDGE)]
    return [
        *(Polynomial(degree, ridge) for degree, ridge in polynomials),
        *(KernelSmoothing(shape) for shape in (0.1, 0.3, 1, 3, 10)),
        *(RadialBasis("gaussian", shape) for shape in (0.3, 1, 3, 10)),
        RadialBasis("linear"),
        RadialBasis("thin_plate"),
        ClosestNeighbour(),
        *_listed(extra),
    ]


@registry.register("models", "light")
def light(extra: Any = ()) -> list[Any]:
    """Six models without twins, cheap enough for hundreds of variables, and any `extra` ones."""
    return [
        Polynomial(1),
        Polynomial(2),
        KernelSmoothing(1),
        KernelSmoothing(3),
        RadialBasis("gaussian", 0.3),
        RadialBasis("thin_plate"),
        *_listed(extra),
    ]


@registry.register("models", "trend")
def trend(extra: Any = ()) -> list[Any]:
    """The light models and four that suit wide views of a rugged function, and any `extra` ones."""
    more = [
        SeparableQuadratic(),
        RadialBasis("gaussian", 1),
        RadialBasis("linear"),
        KernelSmoothing(10),
    ]
    return light([*more, *_listed(extra)])


@registry.register("models", "custom")
def custom(members: Any) -> list[Any]:
    """Your own list of `members`."""
    return _listed(members)


def build_models(spec: Any) -> tuple[list[Model], list[str]]:
    """The models that ``spec`` describes, and a distinct name for each."""
    models = [_model(item) for item in members(spec)]
    if len(models) < 2:
        raise InputError(f"An ensemble needs at least 2 models, not {len(models)}.")
    seen: Counter[str] = Counter()
    names = []
    for model in models:
        seen[model.name] += 1
        names.append(model.name if seen[model.name] == 1 else f"{model.name} #{seen[model.name]}")
    return models, names


def _listed(items: Any) -> list[Any]:
    return list(items) if isinstance(items, Sequence) and not isinstance(items, str) else [items]


def members(spec: Any) -> Iterable[Any]:
    """The items of a list, with its members in place of the name of another list."""
    for item in _listed(registry.create("models", spec)):
        if isinstance(item, str) and item in registry.names("models"):
            yield from members(item)
        else:
            yield item


def bare_model(spec: Any) -> Any:
    """The object with ``fit`` and ``predict`` that ``spec`` describes, under no guard."""
    model = registry.create("model", spec)
    if not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise InputError(
            f"A model needs the methods fit and predict, which {model!r} lacks; "
            f"the named models are: {', '.join(registry.names('model'))}."
        )
    return SklearnModel(model) if is_sklearn(model) else model


def _model(spec: Any) -> Model:
    model = bare_model(spec)
    if isinstance(model, CompiledModel):
        return model
    given = spec.get("name") if isinstance(spec, Mapping) else spec
    fallback = given if isinstance(given, str) else type(model).__name__
    return PluginModel(model, str(getattr(model, "name", fallback)))
