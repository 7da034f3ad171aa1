"""Small generated inputs that a careless fit gets wrong, at default settings. inputs/cases.json has
each one's options, and any right numbers, from statsmodels, closed forms or Newton's method by QR.

The standard errors of false-separation-outlier are those of R's glm without the outlier, whose row has
no curvature. With it, R and statsmodels give that row a variance of 2e-16, which takes 1.7e-4 off them."""

import json
import pathlib
import signal

from support.daemons import Cluster, wait_until
from support.programs import TestCase, fit, meshfit

INPUTS = pathlib.Path(__file__).parent / "inputs"
CASES = {case["name"]: case for case in json.loads((INPUTS / "cases.json").read_text())}


def arguments(name):
    return [INPUTS / word if word.startswith(name) else word for word in CASES[name]["args"]]


class Inputs(TestCase):
    def assert_right(self, model, case):
        self.assertEqual(model["status"], "converged")
        self.assertEqual(["(intercept)"] * model["has_intercept"] + model["features"], case["terms"])
        found = [model["intercept"]] * model["has_intercept"] + model["coefficients"]
        for place, (value, wanted) in enumerate(zip(found, case["coefficients"])):
            if case["std_errors"]:
                errors = [model.get("intercept_std_error")] * model["has_intercept"] + model["std_errors"]
                self.assert_close([value], [wanted], 1e-4 * case["std_errors"][place])
                self.assert_relative(errors[place], case["std_errors"][place], 1e-4)
            else:
                self.assert_relative(value, wanted, 1e-6)

    def each_command(self, name, *options, codes=(0,)):
        return [fit(command, *arguments(name), *options, codes=codes) for command in ("run", "sim")]

    def test_those_with_numbers_in_run_and_sim(self):
        numbered = [name for name, case in CASES.items() if "terms" in case]
        self.assertEqual(len(numbered), 14)
        for name in numbered:
            with self.subTest(name):
                for result in self.each_command(name):
                    self.assert_right(result.model, CASES[name])

    def test_submitted_to_daemons_that_are_then_killed(self):
        for name in ("false-collinear-times", "false-separation-outlier", "target-offset-clock", "huber-large-units"):
            with self.subTest(name):
                cluster = Cluster(self, 3, *arguments(name)[:4], "--model", "linear", "--iterations", 1, name=name)
                cluster.start()
                cluster.wait_all()
                self.assertIn("within 1e-4", cluster.order(1, "submit", *arguments(name)[4:], "--wait")["message"])
                self.assert_one_model(cluster, 3)
                cluster.stop(2, signal.SIGKILL)
                cluster.start(2)
                self.assertIn("within 1e-4", cluster.wait(2)["message"])
                self.assert_right(cluster.model(2), CASES[name])
                cluster.stop_all()

    def test_a_crash_among_the_newton_steps(self):
        job = [*arguments("huber-small-units"), "--delta", "auto"]
        cluster = Cluster(self, 3, *job, "--delay", 10)
        cluster.start()
        wait_until(lambda: (cluster.status(0)["gradient_ratio"] or 1) < 1e-7)
        cluster.stop(1, signal.SIGKILL)
        self.assertIsNone(cluster.status(0)["model_sha256"])
        cluster.start(1)
        self.assert_one_model(cluster, 3)
        model, unbroken = cluster.model(1), fit("sim", *job).model
        self.assert_close([model["delta"], *model["coefficients"]], [unbroken["delta"], *unbroken["coefficients"]], 1e-10)

    def test_a_constant_target(self):
        for result in self.each_command("constant-target-stars"):
            self.assertEqual([result.model["intercept"], *result.model["coefficients"]], [7, 0, 0, 0])
            self.assertIn("the fit is perfect", result.stderr)
        self.assertRegex(meshfit("run", *arguments("constant-target-stars")).stdout, r"\nage +0( +NA){5}\n")

    def test_huber_in_small_units(self):
        for result in self.each_command("huber-small-units"):
            self.assertIn("far above most residuals", result.stderr)
        for result in self.each_command("huber-small-units", "--set", "delta=auto"):
            self.assert_close(result.model["coefficients"], [0.0028], 1e-4)

    def test_the_positive_class_and_the_reference_level_are_printed(self):
        for command in ("run", "sim"):
            self.assertRegex(meshfit(command, *arguments("positive-class-unstated")).stdout, "positive .*control.*\nreference +sex=Female")

    def test_the_level_that_separates(self):
        for result in self.each_command("separation-names-wrong-level", codes=[1]):
            self.assertRegex(result["message"], "by 'grp=a', so .* --ignore grp$")
        for result in self.each_command("separation-names-wrong-level", "--ignore", "grp"):
            self.assertEqual(result.model["features"], ["age", "sex=Male", "bmi"])

    def test_weights_that_sum_to_one(self):
        for result in self.each_command("weights-sum-to-one"):
            self.assertIn("weights count as rows, and these sum to 1,", result.stderr)

    def test_another_code_page(self):
        self.assert_refused(meshfit("run", *arguments("other-code-page")), "Windows-1252", "--encoding")
        for result in self.each_command("other-code-page", "--encoding", "windows-1250"):
            towns = {line.split(",")[0] for line in (INPUTS / "other-code-page/data.csv").read_text("cp1250").splitlines()[1:]}
            self.assertEqual(result.model["columns"][0]["levels"], sorted(towns))

    def test_rows_after_gzip_data(self):
        for command in ("run", "sim"):
            self.assert_refused(meshfit(command, *arguments("rows-after-gzip")), "after", "gzip")
