"""The little that this package must know of a formula: its response, and where it names a column as a term."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

TOKEN = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|%[^%]*%|[\w.]+|\S""")


def key(name: str) -> str:
    """Names match whatever their letter case and spacing."""
    return " ".join(name.strip("`").casefold().split())


def response(formula: str) -> str | None:
    """The column on the left, if that is all there is."""
    tokens = TOKEN.findall(formula)
    return key(tokens[0]) if tokens[1:2] == ["~"] else None


def _vector(levels: Sequence[str]) -> str:
    return "c(" + ", ".join('"' + level.replace("\\", "\\\\").replace('"', '\\"') + '"' for level in levels) + ")"


def with_orders(formula: str, orders: Mapping[str, Sequence[str]], columns: Sequence[str], unread: Collection[str]) -> str:
    """Gives each of those columns its order of levels, wherever it is a term by itself or in a bare factor().

    A dot is written out as the `columns` that it stands for, which are not the `unread` ones.
    """
    found = list(TOKEN.finditer(formula))
    tokens = [match[0] for match in found]
    if "~" not in tokens:
        return formula
    vectors = {key(name): _vector(levels) for name, levels in orders.items()}

    def ordered(text: str, name: str) -> str:
        return f"in_order({text}, {vectors[key(name)]})" if key(name) in vectors else text

    at = tokens.index("~") + 1
    not_in_dot = {*map(key, unread), *map(key, tokens[:at])}
    pieces, copied = [], 0
    calls: list[bool] = []  # for each bracket that is open, whether it is a function's
    while at < len(tokens):
        token, length, term = tokens[at], 1, None
        if token == "(":
            calls.append(re.fullmatch(r"[\w.]+", tokens[at - 1]) is not None)
        elif token == ")":
            calls = calls[:-1]
        elif any(calls) or token[0].isdigit():
            pass
        elif token == "factor" and tokens[at + 1 : at + 4 : 2] == ["(", ")"]:
            term, length = ordered(f"factor({tokens[at + 2]})", tokens[at + 2]), 4
        elif token == "." and not columns:
            return formula
        elif token == ".":
            term = "(" + " + ".join(ordered(f"`{name}`", name) for name in columns if key(name) not in not_in_dot) + ")"
        elif tokens[at + 1 : at + 2] != ["("]:
            term = ordered(token, token)
        if term:
            pieces += [formula[copied : found[at].start()], term]
            copied = found[at + length - 1].end()
        at += length
    return "".join(pieces) + formula[copied:]
