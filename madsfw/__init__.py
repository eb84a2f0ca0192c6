"""Blackbox optimization by MADS, with a search guided by an ensemble of surrogates."""

from madsfw.errors import InputError, MadsfwError
from madsfw.mads.problem import Problem
from madsfw.registry import register

__all__ = [
    "InputError",
    "MadsfwError",
    "Problem",
    "register",
]
