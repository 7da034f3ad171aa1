"""Jobs on this machine: on daemons that last for one job, or in the simulator."""

from __future__ import annotations

import contextlib
import json
import shutil
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from . import options
from .command import Workspace, workspace
from .errors import ConvergenceWarning, InputError, MeshfitError, warn
from .results import Minimum, Result
from .serving import Function, Served, Server, start_of
from .sources import Source, Sources

GRAPHS = ("topology", "w1", "w2", "w3", "w4")


def _write_graphs(given: dict[str, Any], space: Workspace) -> None:
    """A matrix of weights, or a list of links, goes to the command as a file."""
    for name in GRAPHS:
        if options.is_list(given.get(name)):
            rows = given[name].to_numpy() if isinstance(given[name], pd.DataFrame) else given[name]
            given[name] = space.new_file(name)
            given[name].write_text("".join(options.text_of(name, row) + "\n" for row in rows))


def _takes_trace(given: dict[str, Any]) -> bool:
    """A job file may name any analysis, so it gets a trace only if that is asked for."""
    is_regression = str(given.get("analysis", "regression")).lower() == "regression"
    return is_regression and str(given.get("model")).lower() != "cox" and "job" not in given


def _carry_out(command: str, places: list[str], given: dict[str, Any], space: Workspace, server: Server | None = None) -> Result:
    model, rows = space.folder / "model.json", space.folder / "trace.csv"
    out, trace = given.pop("out", None), given.pop("trace", _takes_trace(given))
    if trace in ("yes", "no"):
        trace = trace == "yes"
    _write_graphs(given, space)
    given.update(json=True, out=out or model, **({"trace": rows if trace is True else trace} if trace else {}))
    outcome = space.call([command, *options.flags(given), *places], server)
    outcome.warn()
    job = json.loads(outcome.output) if outcome.output.strip() else {}
    stopped_short = job.get("status") == "stopped" and job.get("model_sha256") and outcome.complaint == job["message"]
    if outcome.code and not stopped_short:
        raise outcome.error()
    if outcome.code:
        warn(outcome.complaint, ConvergenceWarning)
    if out:
        shutil.copyfile(out, model)
    if trace and trace is not True:
        shutil.copyfile(trace, rows)
    return Result(model.read_bytes(), job, pd.read_csv(rows, float_precision="round_trip") if rows.exists() else None)


def _fit(command: str, data: Source | Iterable[Source], keywords: dict[str, Any]) -> Result:
    given = options.named(keywords)
    with workspace() as space:
        sources = Sources(data, given, space)
        result = _carry_out(command, [f"--data={path}" for path in sources.paths], given, space)
    if sources.written and result.analysis == "regression":
        sources.warn_of_coding(result.content.get("columns", []))
    return result


def run(data: Source | Iterable[Source], **keywords: Any) -> Result:
    """Fits a model, or runs another analysis, on a daemon for each frame or path, as `meshfit run` does.

    The keywords are the command's options, with _ for -:

        meshfit.run([north, south], model="logistic", formula="vote ~ age + educ", missing="drop", secure=True)
        meshfit.run(frame, nodes=4, analysis="describe", by="arm")

    A fit that stops short of the optimum gives its result, with a ConvergenceWarning. trace=False saves the time that
    tracing takes.
    """
    return _fit("run", data, keywords)


def simulate(data: Source | Iterable[Source], **keywords: Any) -> Result:
    """As `run`, in the simulator. It also takes the options of `meshfit sim`, such as delay=25 and loss=0.05."""
    return _fit("sim", data, keywords)


def minimize(
    functions: Sequence[Function], x0: ArrayLike, *, simulate: bool = True, rows: Sequence[int] | None = None, **keywords: Any
) -> Minimum:
    """Minimises the sum of the functions, each at a node of its own, from x0. Each returns (value, gradient).

    It runs in the simulator, or with simulate=False on real daemons. The functions are called in this thread, one at a
    time. The keywords are those of `meshfit.simulate`, such as method="gta", topology="ring", iterations=500 and
    drop=0.1. `rows` says how many stand behind each function, for a job with floors such as min_rows.
    """
    if not options.is_list(functions) or not (listed := list(functions)):
        raise InputError("give a list of functions, with one for each node")
    counts = [1] * len(listed) if rows is None else list(rows)
    if len(counts) != len(listed):
        raise InputError(f"there are {len(listed)} functions, and {len(counts)} rows")
    start, given = start_of(x0), options.named(keywords)
    raised: list[Exception] = []
    with workspace() as space, contextlib.closing(Server(raised.append)) as server:
        paths = [str(space.new_file(f"functions[{index}]")) for index in range(len(listed))]
        for function, count, path in zip(listed, counts, paths):
            server.add(Served(function, start, count, ""), path)
        try:
            result = _carry_out("sim" if simulate else "run", [f"--socket={path}" for path in paths], given, space, server)
        except MeshfitError as error:
            raise error from (raised[0] if raised else None)
    return Minimum(result, start.shape)
