"""Puts a run together from its parts, and takes it apart in the right order."""

from collections.abc import Mapping
from contextlib import ExitStack
from time import perf_counter
from typing import Any

from scipy.optimize import OptimizeResult

from madsfw.errors import InputError
from madsfw.evaluation.blackbox import Blackbox
from madsfw.evaluation.constraints import Constrained, read_constraints
from madsfw.evaluation.function import Function
from madsfw.evaluation.pool import Serial
from madsfw.mads.problem import Problem
from madsfw.optimizer import Optimizer
from madsfw.run.callback import Callback
from madsfw.run.exchange import Exchange
from madsfw.run.loop import Loop
from madsfw.run.screen import Screen
from madsfw.run.settings import PROBLEM_KEYS, RunOptions, read_settings
from madsfw.run.signals import Signals


def solve(fun: Any, keywords: Mapping[str, Any]) -> OptimizeResult:
    """Do what ``minimize`` describes."""
    began = perf_counter()
    problem, settings, options = read_settings(fun, keywords)
    optimizer = Optimizer(**{key: getattr(problem, key) for key in PROBLEM_KEYS}, **settings)
    blackbox = _blackbox(problem, options, optimizer._state.space.dimension)
    observers = list(problem.observers)
    if options.callback is not None:
        observers.append(Callback(options.callback, optimizer))
    exchange = Exchange(optimizer, observers)
    exchange.batch_size = settings.get("batch_size", blackbox.block_size)
    with ExitStack() as stack:
        signals = stack.enter_context(Signals())
        for observer in observers:
            observer.start()
        loop = Loop(exchange, Serial(blackbox), blackbox.block_size, Screen(), None, (0, 0.0))
        try:
            loop.run(signals, began + options.max_time)
        finally:
            result = optimizer.result()
            for observer in observers:
                observer.finish(result)
    return result


def _blackbox(problem: Problem, options: RunOptions, dimension: int) -> Blackbox:
    args = options.args if isinstance(options.args, tuple) else (options.args,)
    if args and isinstance(problem.fun, Blackbox):
        raise InputError("args go to a Python function, and this problem is not one.")
    blackbox = problem.fun if isinstance(problem.fun, Blackbox) else Function(problem.fun, args)
    constraints = read_constraints(options.constraints, dimension)
    return Constrained(blackbox, constraints) if constraints else blackbox
