"""Keywords, as the command's options and a job's keys."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .errors import InputError

REPEATED = ("test", "table", "query")  # a list gives one for each node; any other is joined by commas


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, (str, bytes))


def named(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """By the command's names: `max_iterations` is max-iterations, and `lambda_` is lambda. None is left out."""
    options = {key.rstrip("_").replace("_", "-"): value for key, value in keywords.items() if value is not None}
    if str(options.get("l2")).lower() == "auto":  # as the flag, and unlike the key
        options["l2"] = "cv"
    more = options.pop("set", {})
    if not isinstance(more, Mapping):
        pairs = [str(item).partition("=") for item in (more if is_list(more) else [more])]
        more = {key.strip(): value.strip() for key, _, value in pairs}
    return {**options, **{key.replace("_", "-"): value for key, value in more.items()}}


def text_of(name: str, value: object) -> str:
    if isinstance(value, (bool, np.bool_)):
        return str(bool(value)) if name == "positive" else "yes" if value else "no"
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, Iterable) and not isinstance(value, Mapping) and getattr(value, "ndim", 1) == 1:
        items = [text_of(name, item) for item in value]
        for item in items:
            if "," in item:
                raise InputError(f"{name}: {item!r} has a comma in it, which would make two of it")
        return ",".join(items)
    raise InputError(f"{name}: a {type(value).__name__} is no value for this option")


def flags(options: Mapping[str, Any]) -> list[str]:
    """A job file comes first, so that the others override it."""
    words = []
    for name in sorted(options, key=lambda name: name != "job"):
        values = options[name] if name in REPEATED and is_list(options[name]) else [options[name]]
        for value in values:
            text = text_of(name, value)
            words.append(f"--set=l2={text}" if name == "l2" else f"--{name}={text}")
    return words


def assignments(options: Mapping[str, Any]) -> list[str]:
    return [f"{name}={text_of(name, value)}" for name, value in options.items()]
