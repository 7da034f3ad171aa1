"""The figures of docs/describe.md. From tests/: /usr/bin/python3 -m bench.describe"""

import pathlib
import resource
import statistics
import tempfile
import time

from support.describing import DESCRIBE, np, pd
from support.programs import SHARED, data_options, fit

RUNS = 3


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(name, *options):
    """Barriers, bytes and the time at 25 ms are the simulator's; processor time is real daemons'."""
    simulated, seconds = fit("sim", *options, *DESCRIBE, "--delay", 25), []
    for _ in range(RUNS):
        before = children_seconds()
        real = fit("run", *options, *DESCRIBE)
        seconds.append(children_seconds() - before)
    peak = max(node["peak_rss_bytes"] for node in real["nodes"])
    print(f"{name:24} {simulated['barriers']} barriers, {simulated['wire_bytes'] / 1e3:.0f} kB, {simulated['solve_seconds']:.2f} s at 25 ms;",
          f"{statistics.median(seconds):.2f} s of processor time, {peak / 1e6:.0f} MB a node", flush=True)
    return real.model


def against_pandas(paths, result):
    reading, describing = [], []
    for _ in range(RUNS):
        start = time.process_time()
        frame = pd.concat(pd.read_csv(path) for path in paths)
        reading.append(time.process_time() - start)
        table = frame.describe()
        describing.append(time.process_time() - start - reading[-1])
    assert [column["quartiles"] for column in result["columns"]] == table.loc[["25%", "50%", "75%"]].T.to_numpy().tolist()
    print(f"{'pandas':24} {statistics.median(reading):.2f} s to read, and {statistics.median(describing):.2f} s to describe")


def write_sites(directory, name, values, digits):
    paths = [directory / f"{name}{site}.csv" for site in range(4)]
    header = ",".join(f"x{j}" for j in range(values.shape[1]))
    for path, rows in zip(paths, np.array_split(values, len(paths))):
        np.savetxt(path, rows, fmt=f"%.{digits}g", delimiter=",", header=header, comments="")
    return paths


def main(directory):
    adult, chance = ("--data", SHARED / "adult.data", "--nodes", 4), np.random.default_rng(1)
    measure("Adult", *adult)
    measure("Adult, by income", *adult, "--by", 15)
    paths = write_sites(directory, "long", chance.normal(10 * np.arange(20), np.arange(1, 21), (1_000_000, 20)), 6)
    against_pandas(paths, measure("1,000,000 x 20", *data_options(paths)))
    measure("the same, min-rows 10", *data_options(paths), "--min-rows", 10)
    measure("1,000 x 1,000, 17 digits", *data_options(write_sites(directory, "wide", chance.normal(size=(1000, 1000)), 17)))


with tempfile.TemporaryDirectory() as scratch:
    main(pathlib.Path(scratch))
