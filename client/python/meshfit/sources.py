"""Frames and paths as a trial's --data and --test, with the options that keep a frame's types."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Union

import pandas as pd

from . import formulas, frames
from .command import Workspace
from .errors import InputError, warn
from .options import is_list, text_of

Source = Union[pd.DataFrame, str, "os.PathLike[str]"]

CLASSIFIERS = ("logistic", "squared-hinge", "softmax")
MISSING_CODES = (".", "?", "na", "n/a", "#n/a", "nan", "null")  # that a file has by default, in any letter case
LIKE_A_NUMBER = re.compile(r"[\W_]*[0-9][\W_0-9]*(e[+-]?[0-9]+)?|[+-]?inf(inity)?", re.IGNORECASE)
FEW_LEVELS = 100  # as in data/schema_settle.c: a column with no more is never taken for identifiers
FEW_CODES = 12  # text that holds more different numbers is likelier a measurement than a category
LONGEST_ORDER = 500  # characters. A formula is short, so a longer order gives only its reference


def listed(sources: Any, option: str) -> list[Source]:
    found = [sources] if isinstance(sources, pd.DataFrame) or not is_list(sources) else list(sources)
    if isinstance(sources, dict) or not all(isinstance(one, (pd.DataFrame, str, os.PathLike)) for one in found):
        raise InputError(f"{option} must be a pandas DataFrame or a path, or a list of those with one for each node")
    return found


def _items(options: dict[str, Any], name: str) -> list[str]:
    return [item.strip() for item in text_of(name, options.get(name, "")).split(",") if item.strip()]


class Sources:
    """Writes the frames, and changes `options` to suit them."""

    def __init__(self, data: Source | Iterable[Source], options: dict[str, Any], space: Workspace) -> None:
        self.options, self.space = options, space
        self.written: list[frames.Written] = []
        self.orders: dict[str, list[str]] = {}  # of the Categoricals whose order is not the usual one
        sites, tests = listed(data, "the data"), listed(options.pop("test", []), "test")
        first = next((site for site in sites if isinstance(site, pd.DataFrame)), pd.DataFrame())
        self.columns = [frames.level_text(column) for column in first.columns]
        self.paths = [self._place(site, f"frame {index}") for index, site in enumerate(sites)]
        options["test"] = [self._place(test, f"test frame {index}") for index, test in enumerate(tests)]
        if not self.written:
            return
        only_frames = len(self.written) == len(sites) + len(tests)
        if only_frames:
            options.update(frames.DIALECT)
        elif any(name in options for name in frames.DIALECT):
            raise InputError("options on how a file is written would apply to the frames too; give only frames, or only paths")
        self._declared = {self._named(item) for item in _items(options, "categorical")}
        self._keep_categories()
        self._keep_codes(only_frames)
        self._keep_orders()

    def _named(self, item: str) -> str:
        """A name wins over a number."""
        by_name = [name for name in self.columns if formulas.key(name) == formulas.key(item)]
        return by_name[0] if by_name else self.columns[int(item) - 1] if item.isdecimal() and 0 < int(item) <= len(self.columns) else item

    def _target(self) -> str | None:
        if "formula" in self.options:
            name = formulas.response(text_of("formula", self.options["formula"]))
        else:
            name = text_of("target", self.options.get("target", self.columns[-1] if self.columns else ""))
        return self._named(name) if name and "model" in self.options else None

    def _place(self, source: Source, name: str) -> str:
        if not isinstance(source, pd.DataFrame):
            return os.fspath(source)
        numbers = [self._named(item) for item in _items(self.options, "weights")]
        if str(self.options.get("model")).lower() not in CLASSIFIERS:
            numbers.append(self._target() or "")
        self.written.append(frames.write(source, name, self.space, numbers))
        return self.written[-1].path

    def _extend(self, name: str, more: Iterable[str]) -> None:
        items = sorted(more)
        if not items:
            return
        job = Path(self.options.get("job", os.devnull))
        if name not in self.options and job.is_file() and name.encode() in job.read_bytes():
            raise InputError(f"the frames add to `{name}`, which {job} has too; give it as a keyword instead")
        self.options[name] = [*_items(self.options, name), *items]

    def _keep_categories(self) -> None:
        """Other text is a category anyway, unless meshfit takes it for an identifier."""
        names = {
            name
            for one in self.written
            for name, levels in one.levels.items()
            if any(map(LIKE_A_NUMBER.fullmatch, levels)) or (name in one.orders and len(levels) > FEW_LEVELS // len(self.written))
        }
        shared = [name for name in names - {self._target()} if all(name in one.columns for one in self.written)]
        self._extend("categorical", map(self._in_a_list, shared))

    def _in_a_list(self, name: str) -> str:
        """A name with a comma goes by its number, if that is the same in every frame."""
        numbers = {str(one.columns.index(name) + 1) for one in self.written}
        return numbers.pop() if "," in name and len(numbers) == 1 and not numbers & set(self.columns) else name

    def _keep_codes(self, only_frames: bool) -> None:
        """A frame's gaps are empty cells, so its text "NA" is a level."""
        declared = [code.lower() for code in _items(self.options, "missing-codes") + _items(self.options, "not-missing")]
        texts = {level.lower() for one in self.written for levels in one.levels.values() for level in levels}
        codes = [code for code in MISSING_CODES if code in texts and code not in declared]
        if codes and not only_frames:
            raise InputError(
                f"a frame has the text '{codes[0]}', which in a file is a gap; say which it is, with not_missing or missing_codes"
            )
        self._extend("not-missing", codes)

    def _keep_orders(self) -> None:
        """A Categorical's first category is its reference, and of two classes its second is positive, as in R."""
        for name in dict.fromkeys(name for one in self.written for name in one.orders):
            occur = {level for one in self.written for level in one.levels.get(name, [])}
            declared = sorted((one.orders.get(name, []) for one in self.written), key=len, reverse=True)
            if any(order != frames.in_usual_order(order) for order in declared):
                levels = [level for order in declared for level in order if level in occur] + frames.in_usual_order(occur)
                self.orders[name] = list({frames.level_key(level): level for level in levels}.values())
        target = self._target() or ""
        classes = self.orders.pop(target, [])
        if len(classes) == 2 and str(self.options["model"]).lower() in CLASSIFIERS[:2]:
            self.options.setdefault("positive", classes[1:])
        orders = {name: levels if len(",".join(levels)) <= LONGEST_ORDER else levels[:1] for name, levels in self.orders.items() if levels}
        if orders and "formula" in self.options:
            unread = [self._named(item) for item in _items(self.options, "ignore") + _items(self.options, "weights")]
            self.options["formula"] = formulas.with_orders(text_of("formula", self.options["formula"]), orders, self.columns, unread)

    def warn_of_coding(self, columns: Iterable[dict[str, Any]]) -> None:
        """Given a model file's columns, and so only of those that matter."""
        for column in columns:
            name, levels = column["name"], [frames.level_key(level) for level in column.get("levels", [])]
            first = next((level for level in self.orders.get(name, []) if frames.level_key(level) in levels), None)
            if first and column.get("has_reference") and "formula" not in self.options and frames.level_key(first) != levels[0]:
                warn(f"the reference level of '{name}' is '{column['levels'][0]}', and not its first category, '{first}'; to keep that order, give a formula")
            if not levels or name in self._declared or not any(name in one.levels for one in self.written):
                continue
            numbers = sum(isinstance(level, float) for level in levels)
            if any(name in one.numbers for one in self.written) or (numbers > FEW_CODES and not any(name in one.orders for one in self.written)):
                warn(f"some frame has '{name}' as text or levels, so each of its numbers is a level; use pandas.to_numeric, or name it in `categorical`")
