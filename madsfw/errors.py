"""The errors and warnings that users are meant to read."""


class MadsfwError(Exception):
    """A problem that the message explains in full; the command line shows no traceback."""


class InputError(MadsfwError, ValueError):
    """A setting, a problem or a file that cannot be used as given."""


class PluginWarning(RuntimeWarning):
    """A plugin has failed, and the run goes on without it."""
