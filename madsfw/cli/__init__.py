"""The command line. Nothing else in madsfw imports Hydra."""

from madsfw.cli.app import main

__all__ = ["main"]
