"""Writes a frame as the CSV file that meshfit reads back to the same values."""

from __future__ import annotations

import dataclasses
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from .command import Workspace
from .errors import InputError, warn

# How the file is written, so that nothing is left to be guessed.
DIALECT = {"format": "csv", "header": "yes", "row-names": "yes", "delimiter": "comma", "decimal": "point", "encoding": "utf-8"}

NUMBER_KINDS = ("floating", "integer", "mixed-integer-float", "decimal", "empty")  # of pandas' infer_dtype
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
SHORTEST_LONG_CODE = 1e15  # as in data/levels.h: a level this long is text, and not a number
CELLS_AT_ONCE = 500_000

Cells = Callable[[slice], Any]  # the texts of some rows of a column


@dataclasses.dataclass
class Written:
    path: str
    columns: list[str]
    numbers: set[str]  # the columns that have any
    levels: dict[str, list[str]]  # of each column that is not numbers: those that occur
    orders: dict[str, list[str]]  # of each Categorical: all its categories


def level_text(value: object) -> str:
    """meshfit trims a cell, and a level has no control characters."""
    text = value.isoformat() if hasattr(value, "isoformat") else str(value)
    return re.sub(r"[\x00-\x1f\x7f]", " ", text).strip()


def level_key(text: str) -> float | str:
    """What meshfit tells levels apart by."""
    is_number = NUMBER.fullmatch(text) and abs(float(text)) < SHORTEST_LONG_CODE
    return float(text) if is_number else unicodedata.normalize("NFC", text)


def in_usual_order(levels: Iterable[str]) -> list[str]:
    return sorted(levels, key=lambda text: (isinstance(level_key(text), str), level_key(text)))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _number_cells(column: pd.Series) -> Cells:
    """repr gives the shortest text that reads back to the same float."""
    gaps = column.isna().to_numpy()
    is_whole = pd.api.types.infer_dtype(column) == "integer"
    values = np.zeros(len(column), object if is_whole else np.float64)
    values[~gaps] = column[~gaps].to_numpy(values.dtype)
    gaps = gaps if is_whole else gaps | np.isnan(values)

    def cells(rows: slice) -> list[str]:
        texts = [str(value) for value in values[rows]] if is_whole else list(map(repr, values[rows].tolist()))
        for row in np.flatnonzero(gaps[rows]):
            texts[row] = ""
        return texts

    return cells


def _level_cells(column: pd.Series, place: str) -> tuple[Cells, list[str]]:
    try:
        codes, values = pd.factorize(column)
    except TypeError:
        raise InputError(f"{place} has values that are neither numbers nor levels; drop it from the frame") from None
    texts = [level_text(value) for value in values]
    seen: dict[float | str, Any] = {}
    for value, text in zip(values, texts):
        other = seen.setdefault(level_key(text), value)
        if not text:
            warn(f"{place}: the level {value!r} is taken as a gap")
        elif other is not value:
            warn(f"{place}: {other!r} and {value!r} are taken as one level")
            break
    quoted = np.array([*map(_quoted, texts), ""], object)  # a gap's code is -1
    return (lambda rows: quoted[codes[rows]].tolist()), [text for text in texts if text]


def _column_names(frame: pd.DataFrame, name: str) -> list[str]:
    if frame.columns.nlevels > 1:
        raise InputError(f"{name} has several levels of column names; flatten them")
    if frame.columns.empty:
        raise InputError(f"{name} has no columns")
    return [level_text(column) for column in frame.columns]


def write(frame: pd.DataFrame, name: str, space: Workspace, as_numbers: Collection[str] = ()) -> Written:
    """Booleans are the levels False and True, but 0 and 1 in the columns `as_numbers`. The index is left out.

    Each line starts with its number, as in R's write.table, so that a row of gaps is no blank line.
    """
    names, columns = _column_names(frame, name), []
    written = Written(str(space.new_file(name, frame.index)), names, set(), {}, {})
    for place, label in enumerate(names):
        column = frame.iloc[:, place]
        kind = pd.api.types.infer_dtype(column)
        if kind == "complex":
            raise InputError(f"{name}: column '{label}' has complex numbers")
        if kind in NUMBER_KINDS or (kind == "boolean" and label in as_numbers):
            columns.append(_number_cells(column))
            if column.notna().any():
                written.numbers.add(label)
            continue
        cells, written.levels[label] = _level_cells(column, f"{name}, column '{label}'")
        columns.append(cells)
        if kind == "categorical":
            written.orders[label] = [level_text(value) for value in column.cat.categories]
    step = CELLS_AT_ONCE // len(names) + 1
    with open(written.path, "w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        file.write(",".join(map(_quoted, names)) + "\n")
        for first in range(0, len(frame), step):
            rows = slice(first, first + step)
            numbers = map(str, range(first + 1, len(frame) + 1))
            file.write("\n".join(map(",".join, zip(numbers, *(cells(rows) for cells in columns)))) + "\n")
    return written
