"""Frames in, and results out."""

import decimal
import json
import os
import signal
import subprocess
import sys
import unittest
import warnings
from unittest import mock

from support.daemons import wait_until
from support.package import meshfit, np, pd
from support.programs import MESHFIT, ROOT, TestCase
from support.programs import meshfit as command

try:
    from python.against_statsmodels import misses, sites
except ImportError as missing:
    raise unittest.SkipTest(f"there is no {missing.name}") from missing

FRAMES = sites()
POOLED = pd.concat(FRAMES)
VOTE = {"model": "logistic", "formula": "vote ~ age + educ", "missing": "drop"}


class Case(TestCase):
    def setUp(self):
        super().setUp()
        caught = warnings.catch_warnings()
        caught.__enter__()
        self.addCleanup(caught.__exit__, None, None, None)
        warnings.simplefilter("error", meshfit.MeshfitWarning)


class Values(Case):
    def test_three_frames_match_statsmodels(self):
        self.assertLess(np.max(list(misses(meshfit.run, FRAMES))), 1e-4)

    def test_that_comparison_sees_a_column_that_is_changed(self):
        def rounded(frames, **job):
            return meshfit.simulate([frame.assign(age=frame.age.round(1)) for frame in frames], **job)

        self.assertGreater(next(misses(rounded, FRAMES)), 1e-3)

    def test_numbers_keep_every_bit(self):
        values = [0.1 + 0.2, 1.234, 1e-150, -1.7976931348623157e150, np.float32(0.1), 2**53 - 1, decimal.Decimal("2.5")]
        frame = pd.DataFrame({place: [value] * 3 for place, value in enumerate(values)}).astype({4: np.float32})
        medians = meshfit.simulate(frame, analysis="describe").table["median"]
        self.assertEqual(medians.tolist(), [float(value) for value in values])

    def test_levels_and_gaps_stay_what_they_are(self):
        levels = ["NA", "null", ".", "Total", "a,b", 'say "x"', "back\\", "#1", "Zoë", "12%", "7", "=1+1"]
        frame = pd.DataFrame({"a, b": [*levels, None, np.nan], "flag": pd.array([True, False, None] * 4 + [True, None], "boolean")})
        table = meshfit.simulate([frame, frame.iloc[:0], frame[::-1]], analysis="describe").table
        self.assertEqual(table.loc["a, b", "count"].to_dict(), dict.fromkeys(levels, 2))
        self.assertEqual(table.loc["flag", "count"].to_dict(), {"False": 8, "True": 10})
        self.assertEqual(table["missing"].groupby("column").first().to_dict(), {"a, b": 4, "flag": 10})
        alone = meshfit.simulate(pd.DataFrame({"x": [np.nan, 1, np.nan, 3, np.nan]}), analysis="describe").table
        self.assertEqual(alone.iloc[0][["count", "missing", "mean"]].tolist(), [2, 3, 2])

    def test_what_cannot_stay_apart_gets_a_warning(self):
        for levels, said in ((["01", "1"], "'01' and '1' are taken as one level"), (["a", "a "], "one level"), (["a", ""], "taken as a gap")):
            with self.assertWarnsRegex(meshfit.MeshfitWarning, f"frame 0, column 'g': .*{said}") as caught:
                meshfit.simulate(pd.DataFrame({"g": levels}), analysis="describe")
            self.assertEqual(caught.filename, __file__)

    def test_so_do_numbers_that_are_stored_as_text(self):
        frame = pd.DataFrame({"x": np.arange(60) % 20, "y": np.sin(np.arange(60))})
        for frames in ([frame.astype({"x": str}).replace("3", "?")], [frame[frame.x < 3], frame[frame.x < 3].astype({"x": str})]):
            with self.assertWarnsRegex(meshfit.MeshfitWarning, "each of its numbers is a level"):
                meshfit.simulate(frames, model="linear")
            meshfit.simulate(frames, model="linear", categorical="x")
            meshfit.simulate(frames, model="linear", formula="y ~ 1")

    def test_a_categorical_keeps_its_order(self):
        frame = POOLED[["educ", "age", "cost", "falls"]].dropna()
        for formula, more in (("cost ~ .", {"ignore": "falls"}), ("cost ~ . - falls", {}), ("cost ~ (`educ` + age)", {})):
            result = meshfit.simulate(frame, model="linear", formula=formula, **more)
            self.assertEqual(list(result.coefficients.index), ["(intercept)", "educ=mid", "educ=high", "age"], formula)
        result = meshfit.simulate(frame, model="linear", formula="cost ~ factor(educ) + I(educ == 'low'):age")
        self.assertEqual(list(result.coefficients.index[1:3]), ["factor(educ)=mid", "factor(educ)=high"])
        with self.assertWarnsRegex(meshfit.MeshfitWarning, "top"):
            self.assertTrue(result.predict(frame.iloc[:1].assign(educ="top")).prediction.notna().all())
        with self.assertWarnsRegex(meshfit.MeshfitWarning, "reference level of 'educ' is 'high', and not its first category, 'low'"):
            meshfit.simulate(frame, model="linear")
        fate = pd.Categorical(np.where(frame.falls > 1, "fell", "stood"), ["stood", "fell"])
        self.assertEqual(meshfit.simulate(frame[["age"]].assign(fate=fate), model="logistic").content["positive"], ["fell"])

    def test_booleans_serve_as_numbers_and_dates_as_dates(self):
        frame = POOLED[["smokes", "vote"]].assign(day=pd.date_range("2030-01-01", periods=len(POOLED)))
        result = meshfit.simulate(frame, model="linear", ignore="day", target="vote")
        self.assertAlmostEqual(result.coefficients.estimate.iloc[0], frame.vote[~frame.smokes].mean())
        self.assertEqual(result.score(frame)["scored_rows"], len(frame))
        chosen = meshfit.simulate(frame, model="linear", formula="vote ~ date(day)", where='smokes & date(day) < "2031-01-01"')
        self.assertEqual(chosen.content["rows"], (frame.smokes & (frame.day < "2031")).sum())


class Results(Case):
    def test_a_result_is_the_commands(self):
        paths = [self.directory / f"{index}.csv" for index in range(3)]
        frames = [frame[["income", "smokes", "cost", "vote"]] for frame in FRAMES]
        for frame, path in zip(frames, paths):
            frame.to_csv(path, index=False)
        job = {"model": "logistic", "ignore": ["cost"], "l2": 0, "max_iterations": 500, "set": {"hessian": "always"}, "no_intercept": False}
        result = meshfit.simulate(frames, test=frames[0], delay=5, **job)
        self.assertEqual(meshfit.simulate([frames[0], paths[1], str(paths[2])], delay=5, **job).content, result.content)
        self.assertEqual((result.job["test"]["rows"], result.converged, len(result.trace)), (250, True, result.iterations))
        result.save(self.directory / "model.json")
        printed = command("predict", "--model", self.directory / "model.json", "--data", paths[0], "--interval").stdout.split()
        predicted = meshfit.load(self.directory / "model.json").predict(frames[0], interval=True)
        self.assertEqual((",".join(predicted.columns), predicted.prediction.dtype), (printed[0], bool))
        self.assertEqual(predicted.iloc[:, 1:].to_numpy().tolist(), [list(map(float, line.split(",")[1:])) for line in printed[1:]])
        self.assertRegex(repr(result.summary()), r"logistic model of \d+ rows at 3 nodes, converged: each(.|\n)+smokes=True +-0\.\d+(.|\n)+odds ratio")
        self.assertLess(result.coefficients_at(0.5).upper.iloc[0], result.coefficients.upper.iloc[0])

    def test_labels_come_back_as_they_went_in_and_stay_text_in_a_notebook(self):
        labels = np.array(["NA", "=sum(a1)", "<script>x</script>"])
        frame = pd.DataFrame({"<b>x": np.r_[np.arange(90.0), np.nan], "y": labels[np.arange(91) // 31]})
        result = meshfit.simulate(frame, nodes=2, model="softmax", missing="drop")
        with self.assertWarnsRegex(meshfit.MeshfitWarning, "the frame: 1 rows have a missing value"):
            predicted = result.predict(frame.iloc[[0, 45, 90, 89]])
        self.assertEqual(predicted.prediction.fillna("gap").tolist(), [labels[0], labels[1], "gap", labels[2]])
        self.assertEqual(sorted(predicted.columns[1:]), sorted(f"probability {label}" for label in labels))
        self.assertEqual((list(result.coefficients.index[::2]), result.coefficients.std_error.isna().all()), (["(intercept)"] * 3, True))
        self.assertNotRegex(result._repr_html_(), "<script|<b>")
        self.assertIn("&lt;b&gt;x", result._repr_html_())

    def test_survival_and_the_files_of_the_first_release(self):
        frame = POOLED[["income", "vote", "smokes", "cost"]]
        cox = meshfit.simulate(frame, nodes=3, model="cox", formula="Surv(income, vote) ~ smokes", secure=True)
        self.assertEqual((list(cox.coefficients.index), cox.content["events"], cox.trace.empty), (["smokes=True"], frame.vote.sum(), True))
        meshfit.simulate(frame, analysis="survival", formula="Surv(income, vote) ~ smokes", out=self.directory / "curves.json")
        curves = meshfit.load(self.directory / "curves.json")
        self.assertEqual(curves.table.events.groupby("group").sum().tolist(), frame.groupby("smokes").vote.sum().tolist())
        with self.assertRaisesRegex(meshfit.InputError, "survival"):
            curves.coefficients
        path = ROOT / "tests/cluster/stored/1/model.json"
        stored = json.loads(path.read_text())
        self.assertEqual(meshfit.load(path).coefficients.estimate.tolist(), [stored["intercept"], *stored["coefficients"]])

    def test_a_private_job(self):
        frames = [frame[["income", "smokes", "vote"]] for frame in FRAMES]
        private, plain = (meshfit.simulate(frames, model="logistic", l2=0, private=flag) for flag in (True, False))
        self.assertEqual((private.job["secure"], plain.job["secure"]), (True, False))
        np.testing.assert_allclose(private.coefficients, plain.coefficients, 1e-4)


class Failures(Case):
    def test_an_error_names_the_frame_and_the_row(self):
        label = FRAMES[1].index[FRAMES[1].age.isna()][0]
        with self.assertRaisesRegex(meshfit.InputError, rf"^n1: frame 1, row {label}: .*'age': a value is missing"):
            meshfit.run([FRAMES[0].dropna(), FRAMES[1]], model="logistic", formula="vote ~ age")

    def test_mistakes(self):
        for data, job, said in (
            (FRAMES, {**VOTE, "modle": 1}, "no option 'modle'"),
            (FRAMES, {**VOTE, "formula": "vote ~ height"}, "height"),
            (FRAMES, {**VOTE, "l2": {}}, "l2: a dict is no value"),
            ([np.eye(3)], VOTE, "must be a pandas DataFrame or a path"),
            ([], VOTE, "give the data"),
            (pd.DataFrame({"x": [1, np.inf], "y": [0, 1]}), {"model": "linear"}, "frame 0, row 1: column 'x'"),
            ([FRAMES[0], "other.csv"], VOTE, "which in a file is a gap"),
        ):
            with self.subTest(said), self.assertRaisesRegex(meshfit.InputError, said):
                meshfit.simulate(data, **job)
        with self.assertRaisesRegex(meshfit.InputError, "bad.json"):
            meshfit.load(self.write("bad.json", "{"))

    def test_a_failed_fit_raises_and_one_that_stops_short_warns(self):
        frame = pd.DataFrame({"x": np.arange(20.0), "twice": np.arange(20.0) * 2, "y": np.arange(20) > 9})
        with self.assertRaisesRegex(meshfit.MeshfitError, "separa"):
            meshfit.simulate(frame, model="logistic", formula="y ~ x")
        with self.assertWarnsRegex(meshfit.MeshfitWarning, "twice"):
            meshfit.simulate(frame, model="linear")
        with self.assertWarnsRegex(meshfit.ConvergenceWarning, "not converged after max-iterations"):
            self.assertFalse(meshfit.simulate(frame, nodes=2, model="logistic", method="dgd", max_iterations=3).converged)

    def test_it_says_what_to_do_without_the_programs(self):
        old = self.write("meshfit", "#!/bin/sh\necho meshfit 0.2.0\n")
        old.chmod(0o755)
        for path, said in ((self.directory / "none", "is no program"), (old, "is meshfit 0.2.0, and this package needs 0.3.0")):
            with mock.patch.dict(os.environ, MESHFIT_PROGRAM=str(path)), self.assertRaisesRegex(meshfit.NotInstalled, f"{said}.*deploy/setup build"):
                meshfit.run(FRAMES, **VOTE)
        self.assertEqual(command("--version", program=MESHFIT).stdout, f"meshfit {meshfit.__version__}\n")

    def test_ctrl_c_leaves_no_daemon_and_no_file(self):
        script = """
import meshfit, pandas, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
for endless in (lambda: meshfit.run([pandas.DataFrame({"x": [1, 2, 4], "y": [1, 3, 2]})] * 3, model="linear", method="gta", iterations=10**12),
                lambda: meshfit.minimize([lambda x: time.sleep(1000)] * 3, [0], simulate=False)):
    try:
        endless()
    except KeyboardInterrupt:
        print("interrupted", flush=True)
        input()
"""

        def processes():
            return subprocess.run(["pgrep", "-f", str(self.directory)], capture_output=True).stdout.split()

        environment = {**os.environ, "TMPDIR": str(self.directory)}
        with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment, start_new_session=True) as child:
            try:
                for interrupt in (os.kill, os.killpg):  # as a notebook does, and as a terminal does
                    wait_until(lambda: len(list(self.directory.glob("*/*/n*/control.sock"))) == 3)
                    self.assertEqual(len(processes()), 4)
                    interrupt(child.pid, signal.SIGINT)
                    self.assertEqual(child.stdout.readline(), b"interrupted\n")
                    self.assertEqual((processes(), os.listdir(self.directory)), ([], []))
                    os.write(child.stdin.fileno(), b"\n")
            finally:
                os.killpg(child.pid, signal.SIGKILL)
