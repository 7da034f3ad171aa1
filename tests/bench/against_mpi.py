"""meshfit against IRLS and Newton-CG over Open MPI, on the same shards, in the same namespaces."""

import json
import os
import shutil
import statistics
import subprocess

from support.network import SUBNET, Network
from support.programs import BUILD, MESHFITD, SHARED, meshfit

from .problems import NODES, PROBLEMS

RUNS, GAP = 5, 1e-8
HOPELESS = 3  # a baseline that takes so many times as long as the other program is not run again


def median(runs, key="solve_seconds"):
    return statistics.median(run[key] for run in runs)


def is_hopeless(baseline, runs):
    others = [median(theirs) for other, theirs in runs.items() if other.program != baseline.program and theirs]
    return bool(others and runs[baseline]) and min(run["solve_seconds"] for run in runs[baseline]) > HOPELESS * min(others)


def figures(name, runs):
    seconds = [run["solve_seconds"] for run in runs]
    return (
        f"    {name:32}{median(runs):9.4f} s ({min(seconds):.4f} to {max(seconds):.4f} in {len(runs)}) {median(runs, 'bytes'):13,.0f} B"
        f" {median(runs, 'rounds'):4.0f} rounds  gap {max(run['gap'] for run in runs):.1e}"
    )


def ratios(theirs, ours):
    return f"{median(theirs) / median(ours):.2f} times faster, {median(theirs, 'bytes') / median(ours, 'bytes'):.1f} times fewer bytes"


class Contest:
    def __init__(self, name, scratch):
        self.name, self.problem, self.directory = name, PROBLEMS[name](scratch), scratch / name
        done = meshfit("init", self.directory, *self.problem.args, cwd=SHARED)
        assert done.returncode == 0, done.stderr
        self.texts = {path: path.read_text() for path in self.directory.glob("*/*.ini")}
        self.tolerances = {}

    def meshfit(self, network):
        for path, text in self.texts.items():
            for node in range(NODES):
                text = text.replace(f"127.0.0.1:{7400 + node}", f"{network.address(node)}:7400")
            path.write_text(text)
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

    def mpi(self, network, baseline, tolerance):
        command = [*network.inside("hub"), "mpirun", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
        tuning = {"pml": "ob1", "btl": "tcp,self", "btl_tcp_if_include": f"{SUBNET}.0/24", "mpi_yield_when_idle": 1}
        if baseline.algorithm:
            tuning.update(coll_tuned_use_dynamic_rules=1, coll_tuned_allreduce_algorithm=baseline.algorithm)
        for key, value in tuning.items():
            command += ["--mca", key, value]
        for node in range(NODES):
            (shard,) = self.directory.glob(f"n{node}/data.*")
            program = [BUILD / "tests" / baseline.program, shard, self.problem.l2, tolerance, self.problem.positive_from]
            command += [":"] * bool(node) + ["-np", 1, *network.inside(node), *program]
        environment = {**os.environ, "PMIX_MCA_ptl_tcp_remote_connections": "1", "PMIX_MCA_ptl_tcp_if_include": "bridge0"}
        done = subprocess.run(list(map(str, command)), env=environment, capture_output=True, text=True, timeout=3000)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    def once(self, side, network, *arguments):
        before = network.bytes_sent()
        result = side(network, *arguments)
        return {**result, "bytes": network.bytes_sent() - before, "gap": abs(result["objective"] / self.problem.objective - 1)}

    def find_tolerance(self, baseline):
        """The loosest power of ten at which its program reaches the gap."""
        if baseline.program not in self.tolerances:
            with Network(NODES) as clean:
                tolerances = (10.0**-digits for digits in range(2, 12))
                self.tolerances[baseline.program] = next(t for t in tolerances if self.once(self.mpi, clean, baseline, t)["gap"] <= GAP)

    def race(self, baselines, network):
        """The sides take turns, so that a slow spell of the machine falls on all of them."""
        theirs, ours = {baseline: [] for baseline in baselines}, []
        for _ in range(RUNS):
            for baseline, runs in theirs.items():
                if not is_hopeless(baseline, theirs):
                    runs.append(self.once(self.mpi, network, baseline, self.tolerances[baseline.program]))
            ours.append(self.once(self.meshfit, network))
        return theirs, ours

    def compare(self, label, alone, **faults):
        baselines = [] if alone else self.problem.baselines
        for baseline in baselines:
            self.find_tolerance(baseline)
        with Network(NODES, **faults) as network:
            theirs, ours = self.race(baselines, network)
        print(f"  {self.name}, {label}")
        print(figures("meshfit", ours))
        for baseline, runs in theirs.items():
            print(f"{figures(baseline.name, runs)}  tol {self.tolerances[baseline.program]:.0e}: {ratios(runs, ours)}")
        if theirs:
            fastest = min(theirs, key=lambda baseline: median(theirs[baseline]))
            print(f"    against the fastest ({fastest.name}): {ratios(theirs[fastest], ours)}")
