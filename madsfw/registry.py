"""Finds components by kind and name. They register themselves when their modules are imported."""

import difflib
import inspect
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import Any, TypeVar

from madsfw.base import lazy
from madsfw.base.guard import Guard, describe, is_foreign
from madsfw.errors import InputError, MadsfwError

#: By kind, the modules with madsfw's own components, imported when the kind is first used.
_BUILT_IN = {
    "problem": ("problems", "formats.program_problem", "formats.python_problem"),
    "poll": ("poll",),
    "search": ("search",),
    "formulation": ("search",),
    "model": ("surrogates",),
    "models": ("surrogates",),
    "weighting": ("surrogates",),
    "uncertainty": ("surrogates",),
}
KINDS = tuple(_BUILT_IN)
ENTRY_POINT_GROUP = "madsfw.plugins"

Factory = Callable[..., Any]
F = TypeVar("F", bound=Factory)
T = TypeVar("T")

#: What describes a component, as against being one.
_DESCRIPTIONS = (str, type, Mapping)

_factories: dict[str, dict[str, Factory]] = {kind: {} for kind in KINDS}


class OptionGroup:
    """Base of a dataclass of options that go together.

    A factory takes them as one parameter of that type; users and config files see its fields.
    """


def register(kind: str, name: str) -> Callable[[F], F]:
    """Decorate a class or a function that builds a component, to offer it under ``name``.

    Its parameters are the component's options, and the first line of its docstring describes it
    in ``--help``.
    """
    if kind not in KINDS:
        raise unknown("kind of component", kind, KINDS)
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z_][\w.-]*", name, re.ASCII)):
        raise InputError(
            f"The {kind} name {name!r} could not be typed on the command line; begin with a "
            "letter, and go on with letters, digits, '_', '-' and '.'."
        )

    def add(factory: F) -> F:
        # A plugin must not take the name of a component of ours that is not imported yet.
        if is_foreign(str(getattr(getattr(factory, "func", factory), "__module__", None))):
            _load_built_in(kind)
        taken = _factories[kind].get(name)
        # The same definition may run again, as a notebook's cell does.
        if taken is not None and _where(taken) != _where(factory):
            raise InputError(f"The {kind} name {name!r} is already taken by {_where(taken)}.")
        _factories[kind][name] = factory
        return factory

    return add


def names(kind: str) -> list[str]:
    """Every name of a kind, those of installed plugins included."""
    _load_built_in(kind)
    load_plugins()
    return sorted(_factories[kind])


def lookup(kind: str, name: str) -> Factory:
    """The factory registered under a name."""
    if name not in _factories[kind]:
        _load_built_in(kind)
    if name not in _factories[kind]:
        choices = names(kind)
        if name not in choices:
            raise unknown(kind, name, choices)
    return _factories[kind][name]


def plugin_modules(name: str) -> list[str]:
    """The modules outside madsfw that have registered a name, of any kind."""
    modules = (getattr(known.get(name), "__module__", None) for known in _factories.values())
    return [module for module in modules if module and is_foreign(module)]


def summary(kind: str, name: str) -> str:
    """One line about a component."""
    # Not inspect.getdoc, which would describe a class by the docstring of its base.
    return (lookup(kind, name).__doc__ or "").strip().partition("\n")[0]


def parameters(kind: str, spec: str | Mapping[str, Any]) -> Mapping[str, inspect.Parameter]:
    """The parameters of the factory that a name or a mapping stands for."""
    return _options(_read(kind, spec)[0])


def create(kind: str, spec: Any, /, **context: Any) -> Any:
    """Build the component that ``spec`` describes.

    ``spec`` is a name, a mapping of options with a ``name`` or a ``_target_`` (a dotted path), a
    class, or a finished object, which is returned as it is. Each item of ``context`` is passed
    on if the factory has a parameter of that name. ``None``, as an option or in the context,
    leaves the factory's default, so that a config file can list a key without repeating it.
    """
    if not isinstance(spec, _DESCRIPTIONS):
        return spec
    factory, label, options = _read(kind, spec)
    if inspect.isabstract(factory):
        missing = ", ".join(sorted(factory.__abstractmethods__))  # type: ignore[attr-defined]
        raise InputError(f"The {kind} {label} lacks the method {missing}.")
    try:
        return factory(**_arguments(factory, kind, label, options, context))
    except MadsfwError:
        raise
    except Exception as error:
        raise InputError(f"The {kind} {label} cannot be built: {describe(error)}.") from error


def create_as(interface: type[T], kind: str, spec: Any, /, **context: Any) -> T:
    """Like ``create``, and refuse a component that is not an ``interface``."""
    component = create(kind, spec, **context)
    if isinstance(component, interface):
        return component
    wanted = f"must be a madsfw.{interface.__name__}"
    if isinstance(spec, _DESCRIPTIONS):
        given = type(component).__name__
        raise InputError(f"The {kind} {_read(kind, spec)[1]} {wanted}, which {given} is not.")
    raise InputError(f"{kind} {wanted} or one of {', '.join(names(kind))}, not {component!r}.")


def unknown(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among ``choices``."""
    choices = list(choices)
    hint = ""
    if what in KINDS:
        _load_built_in(*KINDS)
    if what in KINDS and (kinds := [kind for kind in KINDS if str(name) in _factories[kind]]):
        hint = f" (that name is of the kind {kinds[0]})"
    elif close := difflib.get_close_matches(str(name), choices, n=1):
        hint = f" (did you mean {close[0]!r}?)"
    valid = f"choose from: {', '.join(choices)}" if choices else "there are none"
    return InputError(f"Unknown {what} {name!r}{hint}; {valid}.")


@cache
def load_plugins() -> None:
    """Import, once, the modules that installed packages list under the entry-point group."""
    from importlib.metadata import entry_points  # Slow to import, and no worker needs it.

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except (Exception, SystemExit) as error:
            Guard(f"The plugin {entry.name} cannot be imported and is left out.").report(error)


def _load_built_in(*kinds: str) -> None:
    for kind in kinds:
        for module in _BUILT_IN[kind]:
            lazy.load(module)


def _read(kind: str, spec: str | type | Mapping[str, Any]) -> tuple[Factory, str, dict[str, Any]]:
    """The factory that a description names, what to call it in a message, and its options."""
    if not isinstance(spec, Mapping):
        spec = {"name" if isinstance(spec, str) else "_target_": spec}
    options = {key: value for key, value in spec.items() if value is not None}
    if "_target_" in options:
        target = options.pop("_target_")
        return _resolve(kind, target), str(getattr(target, "__name__", target)), options
    if "name" not in options:
        raise InputError(f"The {kind} needs a name; choose from: {', '.join(names(kind))}.")
    name = str(options.pop("name"))
    return lookup(kind, name), name, options


def _resolve(kind: str, target: str | Factory) -> Factory:
    try:
        factory = pkgutil.resolve_name(target) if isinstance(target, str) else target
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The {kind} _target_ {target!r} cannot be imported: {describe(error)}."
        ) from error
    if not callable(factory):
        raise InputError(f"The {kind} _target_ {target!r} is neither a class nor a function.")
    return factory


def _arguments(
    factory: Factory, kind: str, label: str, options: dict[str, Any], context: dict[str, Any]
) -> dict[str, Any]:
    """The options, checked against the factory's parameters, and the context that it asks for."""
    taken = _options(factory)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values())
    for key in options:
        if key not in taken and not takes_any:
            raise unknown(f"option of {kind} {label}:", key, taken)
    arguments = {k: v for k, v in context.items() if k in taken and v is not None} | options
    for key, parameter in taken.items():
        variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        if key not in arguments and parameter.default is parameter.empty and not variadic:
            raise InputError(f"The {kind} {label} needs a value for {kind}.{key}.")
    for name, group in _groups(factory).items():
        given = arguments.keys() & inspect.signature(group).parameters
        arguments[name] = group(**{key: arguments.pop(key) for key in given})
    return arguments


def _groups(factory: Factory) -> dict[str, type[OptionGroup]]:
    kinds = {name: p.annotation for name, p in inspect.signature(factory).parameters.items()}
    return {n: k for n, k in kinds.items() if isinstance(k, type) and issubclass(k, OptionGroup)}


def _options(factory: Factory) -> dict[str, inspect.Parameter]:
    """A factory's parameters, with the fields of each group in its place."""
    groups, options = _groups(factory), dict[str, inspect.Parameter]()
    for name, parameter in inspect.signature(factory).parameters.items():
        options |= (
            inspect.signature(groups[name]).parameters if name in groups else {name: parameter}
        )
    return options


def _where(factory: Factory) -> str:
    return f"{factory.__module__}.{getattr(factory, '__qualname__', type(factory).__name__)}"
