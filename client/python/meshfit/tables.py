"""meshfit's JSON and CSV as frames."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .frames import level_key

FIGURES = ("estimate", "std_error", "statistic", "p", "lower", "upper")
CURVE_COLUMNS = ("time", "at_risk", "events", "survival", "std_error", "lower", "upper")
QUARTILES = ("q1", "median", "q3")


def coefficients(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """A figure that the model lacks, such as the standard error of a penalised fit, is NaN."""
    names = dict.fromkeys([*FIGURES, *(name for name in (rows[0] if rows else ()) if name not in ("name", "class"))])
    index = pd.Index([row["name"] for row in rows], name="term")
    table = pd.DataFrame({name: np.array([row.get(name) for row in rows], float) for name in names}, index)
    if rows and "class" in rows[0]:
        table.insert(0, "class", typed_labels([row["class"] for row in rows]))
    return table


def typed_labels(labels: Sequence[str]) -> list[Any]:
    """Numbers or booleans, if they all are."""
    keys = [level_key(label) for label in labels]
    if all(isinstance(key, float) for key in keys):
        return [int(key) for key in keys] if all(float(key).is_integer() for key in keys) else keys
    return [label.lower() == "true" for label in labels] if {label.lower() for label in labels} <= {"true", "false"} else list(labels)


def predictions(text: str, classes: Sequence[str]) -> pd.DataFrame:
    """A label loses the apostrophe that guards it from a spreadsheet."""
    table = pd.read_csv(
        io.StringIO(text), dtype={"prediction": str if classes else float}, keep_default_na=False, na_values=["NA"], float_precision="round_trip"
    )
    figures = table.columns[1:]
    table[figures] = table[figures].astype(float)
    if classes:
        typed = dict(zip(classes, typed_labels(classes)))
        known = {**{f"'{label}": value for label, value in typed.items()}, **typed}
        made = table[figures[0]].notna()  # a label may itself be NA
        table["prediction"] = [known.get(label, label) if has else np.nan for label, has in zip(table["prediction"].fillna("NA"), made)]
    return table


def description(content: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each column of numbers, and for each level of the others; with groups, for all rows and for each."""
    rows = []
    for group in [{"level": "(all)", "columns": content["columns"]}, *content.get("groups", [])]:
        for column in group["columns"]:
            row = {"group": group["level"], "column": column["name"], "level": "", "count": column["count"], "missing": column["missing"]}
            row.update(mean=column.get("mean"), sd=column.get("sd"), **dict(zip(QUARTILES, column.get("quartiles") or [None] * 3)))
            rows += [{**row, "level": level, "count": count} for level, count in column.get("levels", {}).items()] or [row]
    table = pd.DataFrame(rows, columns=["group", "column", "level", "count", "missing", "mean", "sd", *QUARTILES])
    table = table.astype({name: float for name in ("mean", "sd", *QUARTILES)}).set_index(["group", "column", "level"])
    return table if "groups" in content else table.droplevel("group")


def curves(content: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each group and event time."""
    parts = {group["name"]: pd.DataFrame({name: group[name] for name in CURVE_COLUMNS}, dtype=float) for group in content["groups"]}
    return pd.concat(parts, names=["group", None]).droplevel(1).set_index("time", append=True)
