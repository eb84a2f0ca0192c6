"""Keeps a second run out of a folder, also on a file system that has no locks."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from madsfw.errors import MadsfwError

LOCK_FILE = ".lock"
#: What ``flock`` gives on Lustre mounted without it, and on NFS without its lock service.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL}


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """The system's lock ends with its process. Lacking one, a file marks the folder as in use."""
    from filelock import FileLock, SoftFileLock, Timeout

    native, marker = _can_lock(folder / LOCK_FILE), folder / ".running"
    lock = FileLock(folder / LOCK_FILE) if native else SoftFileLock(marker)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        remedy = "" if native else f" If that run was killed, remove {marker}."
        raise MadsfwError(
            f"Another run is using {folder}; wait for it to end, or choose another folder.{remedy}"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _can_lock(path: Path) -> bool:
    # Each release of filelock has its own answer to a missing flock, so it is asked for here.
    if os.name != "posix":
        return True
    import fcntl

    with path.open("ab") as file:
        try:
            fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
