"""Runs the meshfit command, in a folder that is removed afterwards."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from . import installed
from .errors import InputError, MeshfitError, TimedOut, warn
from .serving import Server

WARNING = "meshfit: warning: "
EXIT_BAD_INPUT = 2
GLANCE_SECONDS = 0.01  # between looks at whether the command has ended, while no function is called
STOP_SECONDS = 10  # `run` takes up to 3 to stop its daemons


@dataclasses.dataclass
class Outcome:
    code: int
    output: str
    warnings: list[str]
    complaint: str

    def warn(self) -> None:
        for text in self.warnings:
            warn(text)

    def error(self) -> MeshfitError:
        if self.code == EXIT_BAD_INPUT:
            return InputError(self.complaint)
        return (TimedOut if self.complaint.startswith("timed out") else MeshfitError)(self.complaint)


class Workspace:
    """The files of one command. A message that names one of them gets the name that the user knows."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._names: dict[str, tuple[str, Sequence[Any]]] = {}

    def new_file(self, name: str, rows: Sequence[Any] = ()) -> Path:
        """`rows` has the labels of the file's lines after the first."""
        path = self.folder / f"in{len(self._names)}_"
        self._names[path.name] = (name, rows)
        return path

    def reword(self, text: str) -> str:
        def name(found: re.Match[str]) -> str:
            known, rows = self._names[found[1]]
            row = int(found[2] or 0) - 2
            return f"{known}, row {rows[row]}" if 0 <= row < len(rows) else known

        return re.sub("(?:the function at )?" + re.escape(f"{self.folder}/") + r"(in\d+_)(?::(\d+))?", name, text)

    def call(self, arguments: Sequence[str], server: Server | None = None) -> Outcome:
        """Serves any functions until the command ends. Its own scratch files go into this folder too."""
        out, errors = self.folder / "stdout", self.folder / "stderr"
        words = [installed.program(), *arguments]
        environment = {**os.environ, "TMPDIR": str(self.folder), "OPENBLAS_NUM_THREADS": "1"}
        if any("\0" in word for word in words):
            raise InputError("an option has a NUL character in it")
        with out.open("wb") as stdout, errors.open("wb") as stderr:
            child = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, env=environment)
            try:
                while server and child.poll() is None:
                    server.answer(GLANCE_SECONDS)
                child.wait()
            finally:
                _stop(child, server)
        lines = self.reword(errors.read_text("utf-8", "replace")).split("\n")
        complaint = "\n".join(line for line in lines if not line.startswith(WARNING)).strip().removeprefix("meshfit: ")
        return Outcome(
            child.returncode,
            self.reword(out.read_text("utf-8", "replace")),
            [line.removeprefix(WARNING) for line in lines if line.startswith(WARNING)],
            complaint or f"meshfit ended with code {child.returncode}",
        )

    def succeed(self, arguments: Sequence[str]) -> Outcome:
        outcome = self.call(arguments)
        if outcome.code:
            raise outcome.error()
        return outcome


def _stop(child: subprocess.Popen[bytes], server: Server | None) -> None:
    """`meshfit run` stops its daemons on SIGTERM. If it has to be killed, the kernel kills them too."""
    try:
        child.terminate()
        if server:
            server.close()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(STOP_SECONDS)
    finally:
        child.kill()
        child.wait()


@contextlib.contextmanager
def workspace() -> Iterator[Workspace]:
    installed.program()  # before any frame is written for nothing
    with tempfile.TemporaryDirectory(prefix="meshfit-") as folder:
        yield Workspace(Path(folder).resolve())
