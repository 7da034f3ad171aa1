"""What a job gives: its model file, and how it came about."""

from __future__ import annotations

import functools
import gzip
import html
import json
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import frames, options, tables
from .command import Outcome, workspace
from .errors import InputError, MeshfitError, warn
from .sources import Source

GZIP_MAGIC = b"\x1f\x8b"
MOST_SHOWN_ROWS = 100  # of the table in a notebook


class Text(str):
    """Shows as itself at a prompt."""

    def __repr__(self) -> str:
        return str(self)


class Result:
    """A fitted model, or the result of another analysis.

    `content` is the model file, as docs/formats.md has it. `job` is the command's summary of the job, as docs/cli.md has
    it, and `trace` has a row for each iteration. Both are empty for a result that was loaded from a file.
    """

    def __init__(self, file: bytes, job: dict[str, Any] | None = None, trace: pd.DataFrame | None = None) -> None:
        self._file = file
        self.job: dict[str, Any] = job or {}
        self.trace: pd.DataFrame = pd.DataFrame() if trace is None else trace

    @functools.cached_property
    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = json.loads(self._file)
        return content

    @property
    def analysis(self) -> str:
        return str(self.content.get("analysis", "regression"))

    @property
    def status(self) -> str:
        """`converged`; or `stopped`, after its `iterations` or short of the optimum."""
        return str(self.job.get("status") or self.content.get("status", "converged"))

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def message(self) -> str:
        return str(self.job.get("message", ""))

    @property
    def objective(self) -> float:
        value = self.job.get("objective", self.content.get("objective"))
        return float("nan" if value is None else value)

    def _count(self, name: str) -> int:
        if name not in self.job:
            raise MeshfitError(f"a model file does not record the {name.replace('_', ' ')} of its job")
        return int(self.job[name])

    @property
    def iterations(self) -> int:
        return self._count("iterations")

    @property
    def rounds(self) -> int:
        return self._count("rounds")

    @property
    def wire_bytes(self) -> int:
        """That all nodes have sent."""
        return self._count("wire_bytes")

    def _ask(self, *arguments: str) -> Outcome:
        with workspace() as space:
            model = space.new_file("the model")
            model.write_bytes(self._file)
            return space.succeed([*arguments, f"--model={model}"])

    def coefficients_at(self, level: float) -> pd.DataFrame:
        """`coefficients`, with intervals at another level than 0.95."""
        answer = self._ask("coefficients", "--json", *options.flags({"level": level}))
        return tables.coefficients(json.loads(answer.output)["coefficients"])

    @functools.cached_property
    def coefficients(self) -> pd.DataFrame:
        """By term, the intercept first: estimate, std_error, statistic, p, lower and upper, and any ratios."""
        return self.coefficients_at(0.95)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        """The figures of `describe`, the curves of `survival`, or else the coefficients."""
        make = {"describe": tables.description, "survival": tables.curves}.get(self.analysis)
        return make(self.content) if make else self.coefficients

    def _apply(self, data: Source, keywords: dict[str, Any]) -> tuple[str, str]:
        """Returns what `meshfit predict` prints, and its predictions."""
        given = options.named(keywords)
        with workspace() as space:
            model, out = space.new_file("the model"), space.folder / "predictions.csv"
            model.write_bytes(self._file)
            if isinstance(data, pd.DataFrame):
                numbers = [column["name"] for column in self.content.get("columns", []) if "levels" not in column]
                numbers += [] if self.content.get("classes") else [self.content.get("target")]
                given.update(frames.DIALECT, data=frames.write(data, "the frame", space, numbers).path)
            elif isinstance(data, (str, os.PathLike)):
                given["data"] = data
            else:
                raise InputError("the data must be a pandas DataFrame or a path")
            outcome = space.succeed(["predict", *options.flags({**given, "model": model, "out": out})])
            outcome.warn()
            return outcome.output, out.read_text("utf-8")

    def predict(self, data: Source, **keywords: Any) -> pd.DataFrame:
        """A row for each of the data's, with a frame's index. It takes the options of `meshfit predict`, as interval=True."""
        table = tables.predictions(self._apply(data, keywords)[1], self.content.get("classes") or [])
        if isinstance(data, pd.DataFrame):
            table.index = data.index
        return table

    def score(self, data: Source, **keywords: Any) -> dict[str, Any]:
        """The loss, and the accuracy and AUC or the RMSE, on rows that have the target."""
        scores: dict[str, Any] = json.loads(self._apply(data, {**keywords, "json": True})[0])
        return scores

    def _heading(self) -> str:
        nodes = len(self.content.get("nodes", []))
        what = f"{self.content['model']} model" if "model" in self.content else self.analysis
        return f"{what} of {self.content.get('rows', 0):,} rows at {nodes} node{'' if nodes == 1 else 's'}, {self.status}"

    def summary(self) -> Text:
        """The tables that the command prints, as text."""
        answer = self._ask("coefficients")
        lines = [self._heading() + (f": {self.message}" if self.message else ""), *(f"warning: {text}" for text in answer.warnings)]
        return Text("\n".join(lines) + "\n\n" + answer.output.strip("\n"))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the model file, byte for byte as the nodes have it. An older file stays whole until this one is."""
        target = Path(path).resolve()
        if target.exists() and not target.is_file():
            target.write_bytes(self._file)
            return
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".meshfit-") as folder:
            draft = Path(folder, target.name)
            draft.write_bytes(self._file)
            draft.replace(target)

    def __repr__(self) -> str:
        return f"<meshfit.{type(self).__name__}: {self._heading()}>"

    def _repr_html_(self) -> str:
        lines = [self._heading(), *(f"Warning: {text}" for text in self.content.get("warnings", []))]
        table = self.table.dropna(axis="columns", how="all").to_html(max_rows=MOST_SHOWN_ROWS, na_rep="", float_format="{:.6g}".format)
        paragraphs = "".join(f"<p>{html.escape(line)}</p>" for line in lines)
        return f'<div class="tex2jax_ignore mathjax_ignore">{paragraphs}{table}</div>'


class Minimum(Result):
    """The result of `minimize`. `x` has the shape of x0."""

    def __init__(self, result: Result, shape: tuple[int, ...]) -> None:
        super().__init__(result._file, result.job, result.trace)
        self.x: NDArray[np.float64] = np.array(self.content["coefficients"], np.float64).reshape(shape)

    @functools.cached_property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"x": self.x.ravel()})

    @property
    def bytes(self) -> int:
        """As `wire_bytes`, by the name that the trace has for it."""
        return self.wire_bytes

    def _heading(self) -> str:
        return f"{self.job['method']} on {len(self.content['nodes'])} functions, {self.status} at {self.objective:.9g}"


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a model file of any release, or the result of another analysis."""
    with workspace() as space:
        warnings = space.succeed(["coefficients", *options.flags({"model": path})]).warnings
    for text in warnings:
        warn(text)
    file = Path(path).read_bytes()
    return Result(gzip.decompress(file) if file.startswith(GZIP_MAGIC) else file)
