"""Runs the benchmark's cases: all of them, or those that are named."""

import argparse
import functools
import pathlib
import sys
import tempfile
import unittest

from support.network import require_namespaces
from support.programs import expected

from . import many_nodes, on_one_machine, reading, studies
from .against_mpi import Contest
from .calls import cost_of_python
from .hashed import hashed_features
from .secure import cost_of_masks

contest = functools.cache(Contest)


def against_mpi(name, label, **faults):
    def case(scratch, alone):
        require_namespaces()
        contest(name, scratch).compare(label, alone, **faults)

    return case


def locally(function):
    return lambda scratch, alone: function(scratch)


CASES = {
    "thousand": locally(on_one_machine.thousand_nodes),  # first: a child's peak memory starts from ours
    "sim-1000": locally(many_nodes.thousand_simulated),
    "sim-4096": locally(many_nodes.most_simulated),
    "daemons": locally(many_nodes.daemons),
    "clean": against_mpi("a9a", "clean"),
    "loss": against_mpi("a9a", "5% loss", loss=0.05),
    "delay": against_mpi("a9a", "25 ms delay", delay_ms=25),
    "delay-loss": against_mpi("a9a", "25 ms delay and 5% loss", delay_ms=25, loss=0.05),
    "dense": against_mpi("dense", "clean"),
    "wide": against_mpi("news20", "clean"),
    "slow": against_mpi("news20", "10 Mbit/s", rate="10mbit"),
    "liblinear": locally(on_one_machine.against_liblinear),
    "memory": locally(on_one_machine.memory),
    "growth": locally(on_one_machine.growth),
    "tables": locally(on_one_machine.tables),
    "fread": locally(reading.against_fread),
    "limit": locally(reading.under_a_limit),
    "sqlite": locally(reading.from_sqlite),
    "hashed": locally(hashed_features),
    "secure": locally(cost_of_masks),
    "cox": locally(studies.cox),
    "path": locally(studies.cross_validation),
    "python": locally(cost_of_python),
    "status": locally(on_one_machine.responsiveness),
}


def main():
    parser = argparse.ArgumentParser(prog="tests/bench/run", description=__doc__)
    parser.add_argument("--alone", action="store_true", help="leave out MPI's side")
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    options = parser.parse_args()
    names = options.cases
    if unknown := set(names) - set(CASES):
        sys.exit(f"there is no case {', '.join(unknown)}; the cases are {', '.join(CASES)}")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            print(name)
            try:
                expected()
                CASES[name](pathlib.Path(scratch), options.alone)
            except unittest.SkipTest as reason:
                print(f"  skipped: {reason}")


if __name__ == "__main__":
    main()
