"""A problem as the registry hands it over."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Problem:
    """A function with all that defines its optimisation; ``minimize`` takes it in place of ``fun``.

    The fields up to ``surrogate``, and from ``variables`` on, mean what they do in ``minimize``.
    """

    fun: Callable[..., Any]
    x0: Any = None
    bounds: Any = None
    integrality: ArrayLike | None = None
    granularity: ArrayLike | None = None
    unrelaxable: Sequence[int] | bool = False
    surrogate: Callable[..., Any] | None = None
    name: str = ""
    variable_names: Sequence[str] | None = None
    #: The inequalities, then the equalities.
    constraint_names: Sequence[str] | None = None
    #: With the sign of ``fun``, also if it is maximised.
    best_known: float | None = None
    #: Keywords of ``minimize`` that come with the problem, such as a budget. The caller's win.
    settings: Mapping[str, Any] = field(default_factory=dict)
    #: Earlier evaluations, as (point, ``Outcome``) pairs, which join the caller's ``initial_data``.
    initial_data: Sequence[tuple[Any, Any]] = ()
    #: Instances of ``Observer``, to be told of each evaluation and of the end.
    observers: Sequence[Any] = ()
    variables: Mapping[str, Any] | None = None
    maximize: bool | Sequence[bool] = False
    noisy: bool = False
    residuals: bool = False

    def __post_init__(self) -> None:
        for key in ("variable_names", "constraint_names"):
            if (names := getattr(self, key)) is not None:
                object.__setattr__(self, key, [str(name) for name in names])
