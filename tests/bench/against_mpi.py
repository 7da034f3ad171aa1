"""meshfit and Newton-CG over Open MPI, on the same shards, in the same namespaces."""

import json
import os
import shutil
import statistics
import subprocess

from support.network import SUBNET, Network
from support.programs import BUILD, MESHFITD, SHARED, expected_fit, meshfit

NODES, RUNS, GAP = 4, 5, 1e-8
POSITIVE_FROM = {"a9a": 1, "news20": 11}


class Contest:
    def __init__(self, name, scratch):
        self.name, self.case, self.directory = name, expected_fit(name), scratch / name
        done = meshfit("init", self.directory, *self.case["args"], "--tol", 0.5, cwd=SHARED)
        assert done.returncode == 0, done.stderr
        self.texts = {path: path.read_text() for path in self.directory.glob("*/*.ini")}
        self.tolerances = {}

    def meshfit(self, network, tolerance):
        for path, text in self.texts.items():
            for node in range(NODES):
                text = text.replace(f"127.0.0.1:{7400 + node}", f"{network.address(node)}:7400")
            path.write_text(text.replace("tol = 0.5", f"tol = {tolerance}"))
            shutil.rmtree(path.parent / "state", ignore_errors=True)  # or the last run's result would stand
        configs = [self.directory / f"n{node}/meshfit.ini" for node in range(NODES)]
        daemons = [
            subprocess.Popen([*network.inside(node), MESHFITD, "--config", configs[node]], stderr=subprocess.DEVNULL)
            for node in reversed(range(NODES))
        ]
        try:
            done = meshfit("wait", "--config", configs[0], "--json", "--timeout", 500)
            assert done.returncode == 0, done.stderr
            return json.loads(done.stdout)
        finally:
            for daemon in daemons:
                daemon.terminate()
            for daemon in daemons:
                daemon.wait()

    def mpi_by_tree(self, network, tolerance):
        """Reduce and broadcast, which sends fewer bytes than Open MPI's own choice for short vectors."""
        return self.mpi(network, tolerance, coll_tuned_use_dynamic_rules=1, coll_tuned_allreduce_algorithm=2)

    def mpi(self, network, tolerance, **tuning):
        l2 = self.case["args"][self.case["args"].index("--l2") + 1]
        command = [*network.inside("hub"), "mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
        for key, value in {"pml": "ob1", "btl": "tcp,self", "btl_tcp_if_include": f"{SUBNET}.0/24", "mpi_yield_when_idle": 1, **tuning}.items():
            command += ["--mca", key, value]
        for node in range(NODES):
            program = [BUILD / "tests/newton_mpi", self.directory / f"n{node}/data.svm", l2, tolerance, POSITIVE_FROM[self.name]]
            command += [":"] * bool(node) + ["-np", 1, *network.inside(node), *program]
        environment = {**os.environ, "PMIX_MCA_ptl_tcp_remote_connections": "1", "PMIX_MCA_ptl_tcp_if_include": "bridge0"}
        done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True, timeout=3000)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def once(self, side, network, tolerance):
        before = network.bytes_sent()
        result = side(network, tolerance)
        return {**result, "bytes": network.bytes_sent() - before, "gap": abs(result["objective"] / self.case["objective"] - 1)}

    def loosest(self, side):
        if side.__name__ not in self.tolerances:
            with Network(NODES) as clean:
                self.tolerances[side.__name__] = next(k for k in range(2, 12) if self.once(side, clean, 10.0**-k)["gap"] <= GAP)
        return self.tolerances[side.__name__]

    def medians(self, side, network):
        """The tolerance is tightened until every one of the runs reaches the gap."""
        digits, runs = self.tolerances[side.__name__], []
        while len(runs) < RUNS:
            runs.append(self.once(side, network, 10.0**-digits))
            if runs[-1]["gap"] > GAP:
                digits, runs = digits + 1, []
        medians = {key: statistics.median(run[key] for run in runs) for key in ("solve_seconds", "bytes", "rounds")}
        return {**medians, "gap": max(run["gap"] for run in runs), "tol": 10.0**-digits}

    def compare(self, label, **faults):
        """Each ratio is against whichever all-reduce does better by that measure."""
        sides = [self.mpi, *[self.mpi_by_tree] * (self.name == "a9a"), self.meshfit]
        for side in sides:
            self.loosest(side)
        with Network(NODES, **faults) as network:
            results = {side.__name__: self.medians(side, network) for side in sides}
        ours = results["meshfit"]
        theirs = {key: min(side[key] for side in results.values() if side is not ours) for key in ours}
        for name, side in results.items():
            print(
                f"  {self.name}, {label}: {name:12} {side['solve_seconds']:9.4f} s {side['bytes']:12,.0f} B {side['rounds']:4.0f} rounds"
                f"  tol {side['tol']:.0e}  gap {side['gap']:.1e}"
            )
        print(f"  {self.name}, {label}: {theirs['solve_seconds'] / ours['solve_seconds']:.1f} times faster, {theirs['bytes'] / ours['bytes']:.1f} times fewer bytes")
