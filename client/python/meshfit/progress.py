"""A line on standard error that shows how a job is getting on."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Mapping
from typing import Any

BAR_WIDTH = 20


def is_watched() -> bool:
    """At a terminal, or in a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def line(job: Mapping[str, Any]) -> str:
    spent, left = job.get("solve_seconds") or 0, job.get("seconds_left")
    share = 1 if job.get("model_sha256") else spent / (spent + left) if left else 0
    filled = round(share * BAR_WIDTH)
    words = [f"[{'#' * filled}{'.' * (BAR_WIDTH - filled)}] {job.get('status', 'waiting')}"]
    if job.get("iterations"):
        words.append(f"{job['iterations']:,} iterations")
    if job.get("gradient_ratio") is not None:
        words.append(f"gradient {job['gradient_ratio']:.1e}")
    if left:
        words.append(f"about {left:,.0f} s left")
    if job.get("status") not in ("running", "converged"):
        words.append(job.get("message") or "for the daemon")
    return ", ".join(words)


class Bar:
    def __init__(self, is_shown: bool) -> None:
        self._is_shown, self._length = is_shown, 0

    def show(self, job: Mapping[str, Any]) -> None:
        if self._is_shown:
            text = line(job)[: shutil.get_terminal_size((120, 24)).columns - 1]
            print("\r" + text.ljust(self._length), end="", file=sys.stderr, flush=True)
            self._length = len(text)

    def close(self) -> None:
        if self._length:
            print(file=sys.stderr, flush=True)
