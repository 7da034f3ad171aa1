"""libmeshfit, through ctypes. include/meshfit/client.h is the reference."""

from __future__ import annotations

import contextlib
import ctypes
import dataclasses
import functools
import json
from collections.abc import Iterator, Sequence
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_uint, c_uint64, c_void_p
from typing import Any

from . import installed
from .errors import InputError, MeshfitError, NotInstalled, TimedOut, Unreachable

OK, FAILED, REFUSED, UNREACHABLE, TIMED_OUT = range(5)
AGAIN, REPLACE = 1, 2
ERRORS = {REFUSED: InputError, UNREACHABLE: Unreachable, TIMED_OUT: TimedOut}


class Summary(ctypes.Structure):
    _fields_ = [
        *((name, c_char_p) for name in ("status", "message", "node")),
        *((name, c_bool) for name in ("ended", "success")),
        *((name, c_uint64) for name in ("job", "rows", "iterations", "wire_bytes")),
        *((name, c_double) for name in ("objective", "gradient_ratio", "seconds_left", "solve_seconds")),
        *((name, c_char_p) for name in ("name", "analysis", "submitted_at_node", "submitted_by_user", "active_job", "model_warning")),
    ]


# What each function takes after the client, and gives.
SIGNATURES: dict[str, tuple[list[Any], Any]] = {
    **{name: ([], c_int) for name in ("status", "peers", "jobs", "model", "members", "pending", "reload")},
    **{name: ([c_double], c_int) for name in ("wait", "pause", "resume", "cancel")},
    **{name: ([c_char_p], c_int) for name in ("open", "select", "approve", "reject")},
    "submit": ([POINTER(c_char_p), c_uint, c_double], c_int),
    "set": ([POINTER(c_char_p), c_double], c_int),
    "forget": ([c_char_p, c_double], c_int),
    "close": ([], None),
    "summary": ([], POINTER(Summary)),
    "json": ([], c_char_p),
    "error": ([], c_char_p),
}


@functools.lru_cache(maxsize=None)
def _functions(path: str) -> dict[str, Any]:
    try:
        library = ctypes.CDLL(path)
        functions = {name: library[f"meshfit_{name}"] for name in SIGNATURES}
    except (OSError, AttributeError) as error:
        raise NotInstalled(f"libmeshfit 0.3.0 or later cannot be loaded: {error}. {installed.ADVICE}") from None
    for name, (arguments, result) in SIGNATURES.items():
        functions[name].argtypes, functions[name].restype = [c_void_p, *arguments], result
    return functions


def encoded(text: str | None) -> bytes | None:
    if text is not None and "\0" in text:
        raise InputError(f"{text!r} has a NUL character in it")
    return None if text is None else text.encode(errors="surrogateescape")


def encoded_list(texts: Sequence[str]) -> ctypes.Array[c_char_p]:
    return (c_char_p * (len(texts) + 1))(*map(encoded, texts), None)


@dataclasses.dataclass
class Answer:
    code: int
    error: str
    text: bytes | None
    model_warning: str

    def json(self) -> dict[str, Any]:
        content: dict[str, Any] = json.loads(self.text or b"{}")
        return content

    def checked(self) -> Answer:
        if self.code:
            raise ERRORS.get(self.code, MeshfitError)(self.error)
        return self


@contextlib.contextmanager
def _client(functions: dict[str, Any], config: str | None) -> Iterator[c_void_p]:
    client = c_void_p()
    try:
        functions["open"](ctypes.byref(client), encoded(config))  # if it fails, so does the next call
        yield client
    finally:
        functions["close"](client)


def call(config: str | None, name: str | None, function: str, *arguments: Any) -> Answer:
    """One call about the job of that name. Each has a client of its own, so any thread may make one."""
    functions = _functions(installed.library())
    with _client(functions, config) as client:
        functions["select"](client, encoded(name))
        code = functions[function](client, *arguments)
        summary = functions["summary"](client)
        warning = summary.contents.model_warning if summary else b""
        return Answer(code, functions["error"](client).decode(errors="replace"), functions["json"](client), warning.decode(errors="replace"))
