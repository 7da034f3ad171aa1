"""Exceptions and warnings. Their texts are meshfit's own."""

from __future__ import annotations

import sys
import warnings
from types import FrameType


class MeshfitError(RuntimeError):
    """A job has failed, or a request could not be carried out."""


class InputError(MeshfitError, ValueError):
    """The data, an option or a name is refused."""


class NotInstalled(MeshfitError):
    """The meshfit programs are not to be found, or are too old."""


class Unreachable(MeshfitError):
    """No daemon answers."""


class TimedOut(MeshfitError, TimeoutError):
    """Time has run out. On a running node, the job or the order still stands."""


class MeshfitWarning(UserWarning):
    """Something that meshfit has found, or has had to assume."""


class ConvergenceWarning(MeshfitWarning):
    """The fit has stopped short of the optimum."""


def warn(text: str, kind: type[MeshfitWarning] = MeshfitWarning) -> None:
    """Warns at the caller's own line, however deep in this package the cause lies."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, kind, stacklevel=level)
