"""Known constraints: those that hold at every call, since they are tested before it."""
