#!/usr/bin/env python3
"""Compares methods by rounds and by bytes, on a logistic regression over a ring of eight nodes that loses packets.

usage: compare_methods.py PLOT.png
"""

import sys
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

import meshfit

NODES, ROWS, UNKNOWNS, RIDGE = 8, 100, 100, 0.05
ITERATIONS, WANTED_GAP = 700, 1e-6
METHODS: dict[str, dict[str, Any]] = {
    "auto": {"iterations": 40},
    "admm": {"method": "admm", "iterations": 150},
    "nids": {"method": "nids"},
    "extra": {"method": "extra"},
    "gta": {"method": "gta"},
    "choco, top:20": {"method": "choco", "codec": "top:20"},
    "choco, top:20, as published": {"method": "choco", "codec": "top:20", "decay": 0.3},
    "dgd": {"method": "dgd"},
}


def share_of(rows: NDArray[np.float64], signs: NDArray[np.float64]) -> meshfit.Function:
    def f(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
        margins = signs * (rows @ x)
        slopes = -signs * np.exp(-np.logaddexp(0, margins))
        return np.logaddexp(0, -margins).mean() + RIDGE / 2 * x @ x, rows.T @ slopes / len(rows) + RIDGE * x

    return f


def make_shares() -> list[meshfit.Function]:
    """Each node's rows have a centre of their own."""
    random = np.random.default_rng(0)
    rows = random.normal(size=(NODES, ROWS, UNKNOWNS)) + 0.1 * random.normal(size=(NODES, 1, UNKNOWNS))
    signs = np.sign(rows @ random.normal(size=UNKNOWNS) / 5 + random.logistic(size=(NODES, ROWS)))
    return list(map(share_of, rows, signs))


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    shares, x0 = make_shares(), np.zeros(UNKNOWNS)
    least = meshfit.minimize(shares, x0).objective
    figure = Figure(figsize=(12, 4.5), layout="constrained")
    plots = figure.subplots(1, 2, sharey=True)
    print(f"{f'to a gap of {WANTED_GAP}':30}{'rounds':>8}{'bytes':>12}")
    for name, keys in METHODS.items():
        job: dict[str, Any] = {"topology": "ring", "delay": 25, "loss": 0.05, "iterations": ITERATIONS, **keys}
        trace = meshfit.minimize(shares, x0, **job).trace
        gap = (trace["objective"] - least).clip(lower=1e-13)
        for plot, column in zip(plots, ("rounds", "bytes")):
            plot.loglog(trace[column], gap, label=name)
            plot.set_xlabel(column)
        near = trace[gap < WANTED_GAP]
        print(f"{name:30}" + (f"{near['rounds'].iloc[0]:8,.0f}{near['bytes'].iloc[0]:12,.0f}" if len(near) else f"  ends at {gap.iloc[-1]:.0e}"))
    plots[0].set_ylabel("objective, less its minimum")
    plots[1].legend(loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(sys.argv[1])


if __name__ == "__main__":
    main()
