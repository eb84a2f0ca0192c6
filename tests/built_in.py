"""Our own components, without those of any plugin that is installed."""

from madsfw import registry


def names(kind):
    factories = {name: registry.lookup(kind, name) for name in registry.names(kind)}
    return [
        name
        for name, factory in factories.items()
        if getattr(factory, "func", factory).__module__.startswith("madsfw.")
    ]
