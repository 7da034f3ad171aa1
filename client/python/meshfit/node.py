"""Steers a running node, and through it the whole cluster."""

from __future__ import annotations

import contextlib
import hashlib
import math
import os
import time
from typing import Any

import pandas as pd

from . import library, options, progress as bars
from .errors import ConvergenceWarning, InputError, MeshfitError, warn
from .results import Result

ORDER_SECONDS = 30.0  # for all nodes to obey
GLANCE_SECONDS = 0.25  # Ctrl-C takes effect between two calls of the library
MEMBER_COLUMNS = ["name", "key", "addresses", "release", "admin", "admitted_by", "admitted_at", "last_seen", "started"]


def _seconds(timeout: float) -> float:
    if not timeout >= 0:
        raise InputError(f"timeout: {timeout} is not a number of seconds")
    return float(timeout)


class Node:
    """`name` picks one of the cluster's jobs; without it, the job is the one called `default`.

    Orders return the job's summary, as docs/cli.md has it, once all nodes have obeyed. Settings are the keys of
    `meshfit help settings`, with _ for -.
    """

    def __init__(self, config: str | os.PathLike[str] | None = None) -> None:
        self._config = None if config is None else os.path.abspath(config)
        answer = library.call(self._config, None, "status")
        if answer.code != library.UNREACHABLE:  # `wait` can wait for the daemon to start
            answer.checked()

    def _ask(self, name: str | None, function: str, *arguments: Any) -> dict[str, Any]:
        return library.call(self._config, name, function, *arguments).checked().json()

    def submit(
        self, name: str | None = None, *, again: bool = False, replace: bool = False, timeout: float = ORDER_SECONDS, **settings: Any
    ) -> dict[str, Any]:
        """Starts a job, or queues it. `again` begins with the settings that it has, and `replace` does not wait for it to end."""
        flags = library.AGAIN * bool(again) | library.REPLACE * bool(replace)
        return self._ask(name, "submit", library.encoded_list(options.assignments(options.named(settings))), flags, _seconds(timeout))

    def wait(self, name: str | None = None, *, timeout: float | None = None, progress: bool | None = None) -> Result:
        """Waits for the job to end, with a progress bar at a terminal or in a notebook. Ctrl-C leaves the job running."""
        deadline = math.inf if timeout is None else time.monotonic() + _seconds(timeout)
        with contextlib.closing(bars.Bar(bars.is_watched() if progress is None else progress)) as bar:
            while True:
                answer = library.call(self._config, name, "wait", min(GLANCE_SECONDS, max(deadline - time.monotonic(), 0)))
                job = answer.json()
                if answer.code != library.REFUSED:
                    bar.show(job)
                if answer.code not in (library.TIMED_OUT, library.UNREACHABLE) or time.monotonic() >= deadline:
                    break
        for text in job.get("warnings", []):
            warn(text)
        if not (job.get("status") == "stopped" and job["model_sha256"]):
            answer.checked()
        file = library.call(self._config, name, "model").text
        if not file or hashlib.sha256(file).hexdigest() != job["model_sha256"]:
            answer.checked()
            raise MeshfitError("the job has ended, but another has taken its place since; wait again")
        if answer.code:
            warn(answer.error, ConvergenceWarning)
        return Result(file, job)

    def fit(self, name: str | None = None, *, timeout: float | None = None, progress: bool | None = None, **settings: Any) -> Result:
        """`submit`, and then `wait`."""
        start = time.monotonic()
        self.submit(name, timeout=ORDER_SECONDS if timeout is None else timeout, **settings)
        return self.wait(name, timeout=None if timeout is None else max(start + timeout - time.monotonic(), 0), progress=progress)

    def describe(self, name: str = "describe", **settings: Any) -> Result:
        """Summarises the pooled columns, as a job of its own so that no model is replaced. The figures are its `table`."""
        return self.fit(name, analysis="describe", **settings)

    def result(self, name: str = "default") -> Result:
        """The last good result of that name, with a warning if a later fit has failed or not yet ended."""
        answer = library.call(self._config, name, "model").checked()
        job, file = self.status(name), answer.text or b""
        if answer.model_warning:
            warn(answer.model_warning)
        return Result(file, job if job["model_sha256"] == hashlib.sha256(file).hexdigest() else None)

    def status(self, name: str | None = None) -> dict[str, Any]:
        return self._ask(name, "status")

    def jobs(self, name: str | None = None) -> pd.DataFrame:
        """A summary in each row, as `meshfit jobs` lists them."""
        return pd.DataFrame(self._ask(name, "jobs")["jobs"])

    def set(self, name: str | None = None, *, timeout: float = ORDER_SECONDS, **settings: Any) -> dict[str, Any]:
        """Changes the tuning of a job that is under way."""
        return self._ask(name, "set", library.encoded_list(options.assignments(options.named(settings))), _seconds(timeout))

    def pause(self, name: str | None = None, *, timeout: float = ORDER_SECONDS) -> dict[str, Any]:
        return self._ask(name, "pause", _seconds(timeout))

    def resume(self, name: str | None = None, *, timeout: float = ORDER_SECONDS) -> dict[str, Any]:
        return self._ask(name, "resume", _seconds(timeout))

    def cancel(self, name: str | None = None, *, timeout: float = ORDER_SECONDS) -> dict[str, Any]:
        return self._ask(name, "cancel", _seconds(timeout))

    def forget(self, name: str, *, timeout: float = ORDER_SECONDS) -> dict[str, Any]:
        """Drops that job and its result on all nodes."""
        return self._ask(None, "forget", library.encoded(name), _seconds(timeout))

    def reload(self) -> None:
        """Makes the daemon read its files and data again."""
        self._ask(None, "reload")

    def peers(self) -> pd.DataFrame:
        """This node's links."""
        return pd.DataFrame(self._ask(None, "peers")["peers"])

    def members(self) -> pd.DataFrame:
        """A row for each member, and for each node that is admitted but has not `started`."""
        answer = self._ask(None, "members")
        if answer["trouble"]:
            warn(answer["trouble"])
        rows = [{**row, "started": key == "members"} for key in ("members", "admitted") for row in answer[key]]
        table = pd.DataFrame(rows, columns=MEMBER_COLUMNS)
        return table.assign(**{name: pd.to_datetime(table[name], unit="s", utc=True) for name in ("admitted_at", "last_seen")})

    def pending(self) -> list[dict[str, Any]]:
        """The jobs that wait for this site's approval: who asks, which columns take part, and what would leave."""
        return list(self._ask(None, "pending")["pending"])

    def approve(self, job: str | None = None) -> dict[str, Any]:
        """By its name, or by its id, which stands for exactly what `pending` showed; or the only one."""
        return self._ask(None, "approve", library.encoded(job))

    def reject(self, job: str | None = None) -> dict[str, Any]:
        return self._ask(None, "reject", library.encoded(job))

    def __enter__(self) -> Node:
        return self

    def __exit__(self, *exception: object) -> None:
        """No connection stays open between calls."""

    def __repr__(self) -> str:
        return f"meshfit.connect({self._config!r})"


def connect(config: str | os.PathLike[str] | None = None) -> Node:
    """The node of that configuration file; by default $MESHFIT_CONFIG, or else /etc/meshfit/meshfit.ini."""
    return Node(config)
