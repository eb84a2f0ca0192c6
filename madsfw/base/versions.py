"""The format version that a pickle carries."""

from typing import Any

from madsfw.errors import InputError

VERSION_KEY = "pickle_version"


def check_version(state: dict[str, Any], known: int, what: str) -> int:
    """The version of a pickled state, which is 0 if release 0.1.0 wrote it."""
    version: int = state.get(VERSION_KEY, 0)
    if version > known:
        raise InputError(
            f"This {what} was pickled in format version {version}, and this madsfw reads up to "
            f"version {known}; upgrade madsfw."
        )
    return version


class Versioned:
    """Pickles its attributes with a version, by which a later release can convert them."""

    _PICKLE_VERSION = 1

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), VERSION_KEY: self._PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_version(state, self._PICKLE_VERSION, type(self).__name__)
        vars(self).update({key: value for key, value in state.items() if key != VERSION_KEY})
