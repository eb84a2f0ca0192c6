"""Stores what users keep, with the madsfw that is installed: `python make_samples.py FOLDER`.

Run it once for each release that changes a format, and add the folder to data/released.
"""

import inspect
import json
import os
import pickle
import shutil
import subprocess
import sys
import time
from dataclasses import fields
from importlib import resources
from pathlib import Path

import sample_problem
import yaml
from user import ROOT

import madsfw
import madsfw.bench
import madsfw.report
import madsfw.surrogates
import madsfw.testing
from madsfw import registry

#: By kind of run: the example that it solves and the command's arguments.
COMMANDS = {
    "program": ("executable", "problem=beam.yaml"),
    "nomad": ("nomad", "problem=nomad problem.file=param.txt"),
    "deck": ("heat_sink", "problem=sink.yaml"),
}
#: By kind of run from Python: the function and the keywords.
FUNCTIONS = {"python": (sample_problem.simulate, sample_problem.SPACE), **sample_problem.KINDS}


def solve(kind, run_dir, max_evals):
    fun, keywords = FUNCTIONS[kind]
    return madsfw.minimize(fun, **keywords, run_dir=run_dir, max_evals=max_evals)


def command(kind, run_dir, max_evals):
    if kind in FUNCTIONS:
        return ["-c", f"import make_samples; make_samples.solve{kind, run_dir, max_evals}"]
    keys = [*COMMANDS[kind][1].split(), f"run_dir={run_dir}", f"max_evals={max_evals}"]
    return ["-m", "madsfw", *keys]


def store_runs(folder):
    for kind in [*FUNCTIONS, *COMMANDS]:
        for state, budget in {"finished": 15, "killed": 100_000}.items():
            project = folder / f"{kind}_{state}"
            project.mkdir()
            if kind in COMMANDS:
                shutil.copytree(ROOT / "examples" / COMMANDS[kind][0], project, dirs_exist_ok=True)
            process = subprocess.Popen([sys.executable, *command(kind, "run", budget)], cwd=project)
            journal = project / "run" / "journal.jsonl"
            while state == "killed" and process.poll() is None:
                if journal.exists() and journal.read_text().count('"evaluation"') > 12:
                    process.kill()
                time.sleep(0.001)
            process.wait()
            shutil.rmtree(project / "run" / "calls", ignore_errors=True)


def store_pickles(folder):
    """Each file has the object, and what it gave when it was stored, in plain types."""

    def store(name, thing, **expected):
        (folder / f"{name}.pickle").write_bytes(pickle.dumps((thing, expected), protocol=4))

    def summary(result):
        history = {
            field.name: getattr(result.history, field.name) for field in fields(result.history)
        }
        plain = {key: value for key, value in result.items() if key not in ("history", "front")}
        return {"result": plain, "history": history}

    kinds = {
        name: (fun, keywords | {"max_evals": 60}, 30)
        for name, (fun, keywords) in sample_problem.KINDS.items()
    }
    for name, (fun, keywords, count) in (sample_problem.OPTIMIZERS | kinds).items():
        optimizer = madsfw.Optimizer(**keywords)
        for _ in range(count):
            sample_problem.answer(optimizer, optimizer.ask(), fun)
        outstanding = optimizer.ask()
        store(
            f"optimizer_{name}", optimizer, outstanding=outstanding, **summary(optimizer.result())
        )

    stand_in = madsfw.Executable(["sh", "-c", "cut -d' ' -f1 $0"], directory="/")
    optimizer = madsfw.Optimizer([1.0], search="none", surrogate=stand_in, min_frame=0.01)
    optimizer.tell([5.0], 25.0, counted=False)
    while not optimizer.done:
        sample_problem.answer(optimizer, optimizer.ask(), lambda x: x @ x)
    store("finished_optimizer", optimizer, **summary(optimizer.result()))

    result = madsfw.minimize(sample_problem.simulate, **sample_problem.SPACE, max_evals=20)
    store("result", result, **summary(result))
    result = madsfw.minimize(sample_problem.trade_off, [0.2, 0.7], objectives=2, max_evals=20)
    store("result_front", result, **summary(result), front=result.front.f)
    store("executable", madsfw.Executable(["sh", "-c", "cut -d' ' -f2 $0"], directory="/"))
    X, Z = sample_problem.training_data()
    for name, model in {"ensemble": madsfw.Ensemble(), "kriging": madsfw.Kriging()}.items():
        prediction = model.fit(X, Z).predict(X[:5] / 2)
        values = {key: getattr(prediction, key) for key in ("mean", "sigma", "ei", "pi", "p")}
        store(name, model, **values)


def store_benchmark(folder):
    keys = "suite=noisy solvers=auto instances=branin/2d/1% seeds=1 budget=5 plots=false"
    command = [sys.executable, "-m", "madsfw.bench", *keys.split(), "label=sample", "store=bench"]
    subprocess.run(command, cwd=folder, check=True)


def store_surface(folder):
    """The public names, the parameters of each, the components and the config keys."""

    def parameters(thing):
        if isinstance(thing, type) and issubclass(thing, BaseException):
            return []
        return [[p.name, p.kind.name] for p in inspect.signature(thing).parameters.values()]

    names = {}
    for module in (madsfw, madsfw.surrogates, madsfw.report, madsfw.bench, madsfw.testing):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}:{name}"] = parameters(thing)
            for member, method in inspect.getmembers(thing) if isinstance(thing, type) else ():
                if not member.startswith("_") and not issubclass(thing, BaseException):
                    listed = parameters(method) if inspect.isfunction(method) else []
                    names[f"{module.__name__}:{name}.{member}"] = listed
    conf = Path(str(resources.files("madsfw.conf")))
    surface = {
        "names": names,
        "components": {
            kind: {name: list(registry.parameters(kind, name)) for name in registry.names(kind)}
            for kind in registry.KINDS
        },
        "config": {
            file.relative_to(conf).as_posix(): list(yaml.safe_load(file.read_text()))
            for file in sorted(conf.rglob("*.yaml"))
        },
    }
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        for part, items in surface.items()
    )
    (folder / "surface.json").write_text("{" + "\n},\n".join(lines) + "\n}}\n")


if __name__ == "__main__":
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    os.environ["PYTHONPATH"] = str(Path(__file__).absolute().parent)
    target = Path(sys.argv[1]).absolute()
    target.mkdir(parents=True)
    store_runs(target)
    store_pickles(target)
    store_benchmark(target)
    store_surface(target)
