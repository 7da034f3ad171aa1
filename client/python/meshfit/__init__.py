"""Fit models to data that is spread over many machines, without moving a row.

`run` and `simulate` fit frames or files on this machine, and `connect` steers a running node. `minimize` and `serve` take
your own objective. All computing is done by the installed meshfit programs.
"""

from .errors import ConvergenceWarning, InputError, MeshfitError, MeshfitWarning, NotInstalled, TimedOut, Unreachable
from .node import Node, connect
from .results import Minimum, Result, load
from .serving import Function, serve
from .trials import minimize, run, simulate
from .version import VERSION

__version__ = VERSION
__all__ = [
    "ConvergenceWarning",
    "Function",
    "InputError",
    "MeshfitError",
    "MeshfitWarning",
    "Minimum",
    "Node",
    "NotInstalled",
    "Result",
    "TimedOut",
    "Unreachable",
    "connect",
    "load",
    "minimize",
    "run",
    "serve",
    "simulate",
]
