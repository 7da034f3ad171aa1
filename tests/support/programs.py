"""Running meshfit as a user does."""

import csv
import hashlib
import json
import os
import pathlib
import subprocess
import tempfile
import unittest

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = pathlib.Path(os.environ.get("MESHFIT_BUILD", ROOT / "build")).resolve()
SHARED = pathlib.Path(os.environ.get("MESHFIT_SHARED", ROOT.parent / "shared")).resolve() / "data"
SANITIZED = os.environ.get("MESHFIT_SANITIZED", "OFF") == "ON"
EMULATED = BUILD.name == "emulated"  # as deploy/cross lays it out
PLAIN = not SANITIZED and not EMULATED  # so that a process's memory is the program's own
CC = os.environ.get("MESHFIT_CC", "cc")
MESHFIT = str(BUILD / "meshfit")
MESHFITD = str(BUILD / "meshfitd")


def meshfit(*arguments, cwd=None, timeout=600, program=MESHFIT):
    command = [program, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=timeout)


def shell(*words, stdin=None):
    done = subprocess.run(list(map(str, words)), input=stdin, capture_output=True, text=True)
    assert done.returncode == 0, f"{' '.join(done.args)}: {done.stdout[-2000:]}{done.stderr}"
    return done.stdout


def settings(**keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key.replace('_', '-')}={value}")]


def data_options(paths):
    return [word for path in paths for word in ("--data", path)]


class Fit(dict):
    """A summary, with the model, the trace, the exit code and standard error as attributes."""

    def model_hashes(self):
        """`run` and `sim` take each member's from that node itself."""
        return [node["model_sha256"] for node in self["nodes"]]

    def model_hash(self):
        return hashlib.sha256(self.model_text.encode()).hexdigest()


def fit(command, *arguments, trace=False, codes=(0,), cwd=None):
    with tempfile.TemporaryDirectory() as scratch:
        out, rows = pathlib.Path(scratch, "model.json"), pathlib.Path(scratch, "trace.csv")
        tracing = ["--trace", rows] if trace else []
        done = meshfit(command, *arguments, "--json", "--out", out, *tracing, cwd=cwd)
        if done.returncode not in codes:
            raise AssertionError(f"exit {done.returncode} from {' '.join(done.args)}\n{done.stderr}")
        result = Fit(json.loads(done.stdout))
        result.code, result.stdout, result.stderr = done.returncode, done.stdout, done.stderr
        result.model_text = out.read_text() if out.exists() else None
        result.model = json.loads(result.model_text) if out.exists() else None
        result.trace_text = rows.read_text() if rows.exists() else ""
        result.trace = [
            {key: float(value) for key, value in row.items()}
            for row in csv.DictReader(result.trace_text.splitlines())
        ]
        return result


def expected():
    """The reference answers. A module that calls this at import is skipped without them."""
    path = SHARED / "expected.json"
    if not path.exists():
        raise unittest.SkipTest(f"there is no {path}")
    return json.loads(path.read_text())


def expected_fit(name):
    return next(case for case in expected()["fits"] if case["name"] == name)


class TestCase(unittest.TestCase):
    def setUp(self):
        scratch = tempfile.TemporaryDirectory()
        self.addCleanup(scratch.cleanup)
        self.directory = pathlib.Path(scratch.name)

    def write(self, name, content):
        path = self.directory / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def assert_close(self, actual, wanted, tolerance):
        self.assertEqual(len(actual), len(wanted))
        self.assertGreater(len(wanted), 0)
        if not all(abs(a - b) <= tolerance for a, b in zip(actual, wanted)):  # max() would pass over a NaN
            self.fail(f"{actual} is not within {tolerance} of {wanted}")

    def assert_relative(self, actual, wanted, tolerance):
        self.assertLessEqual(abs(actual - wanted), tolerance * abs(wanted), f"{actual} is not {wanted}")

    def assert_one_model(self, fitted, nodes):
        """That many nodes of a Fit or a Cluster each hold the model file that the user is given."""
        self.assertEqual(fitted.model_hashes(), [fitted.model_hash()] * nodes)

    def assert_refused(self, done, *parts, code=2):
        """One line on standard error, which has all the parts."""
        self.assertEqual(done.returncode, code, done.stderr)
        self.assertEqual(len(done.stderr.splitlines()), 1, done.stderr)
        for part in parts:
            self.assertIn(part, done.stderr)
