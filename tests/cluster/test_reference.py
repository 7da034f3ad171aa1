"""The reference data's right answers, on real daemons and in the simulator."""

import json
import re

from support.daemons import Cluster
from support.problems import csv_text
from support.programs import SANITIZED, SHARED, TestCase, expected, expected_fit, fit, meshfit, settings

EXPECTED = expected()


class Reference(TestCase):
    def assert_mushrooms(self, summary, fitted):
        self.assertEqual(summary["status"], "converged")
        self.assert_relative(summary["objective"], expected_fit("mushrooms-1e-2")["objective"], 1e-8)
        self.assert_one_model(fitted, 4)
        self.assertLessEqual(5 * summary["barriers"], summary["iterations"])

    def test_intsync_on_mushrooms_through_loss(self):
        arguments = expected_fit("mushrooms-1e-2")["args"]
        result = fit("run", *arguments, "--method", "intsync", "--drop", 0.2, cwd=SHARED)
        self.assert_mushrooms(result, result)

    def test_the_same_on_daemons_started_by_hand(self):
        arguments = [SHARED / word if word.endswith(".svm") else word for word in expected_fit("mushrooms-1e-2")["args"]]
        cluster = Cluster(self, 4, *arguments, "--method", "intsync", "--drop", 0.2)
        cluster.start(2, 0, 3, 1)
        self.assert_mushrooms(cluster.wait(3), cluster)

    def test_the_default_method_on_mesh_and_ring_with_and_without_loss(self):
        for name in ("mushrooms-1e-2", "mushrooms-1e-4", "a9a", "news20"):
            case = expected_fit(name)
            for topology, drop in (("mesh", 0), ("ring", 0.3), ("mesh", 0.3), ("ring", 0))[: 2 if SANITIZED else 4]:
                with self.subTest(name, topology=topology, drop=drop):
                    result = fit("run", *case["args"], "--topology", topology, "--drop", drop, cwd=SHARED)
                    self.assert_relative(result["objective"], case["objective"], 1e-8)
                    self.assert_one_model(result, 4)

    def test_every_fit(self):
        for case in EXPECTED["fits"]:
            if case["name"] == "news20":  # it has the test above
                continue
            with self.subTest(case["name"]):
                held_out = ["--test", case["test"]] if "test" in case else []
                result = fit("run", *case["args"], *held_out, cwd=SHARED)
                self.assert_relative(result["objective"], case["objective"], 1e-8)
                if "rows" in case:
                    self.assertEqual(result["rows"], case["rows"])
                model = result.model
                for key, last in (("coefficients", "intercept"), ("std_errors", "intercept_std_error")):
                    if key in case:
                        named = {**dict(zip(model["features"], model[key])), "(intercept)": model[last]}
                        self.assertEqual(named.keys(), case[key].keys())
                        for name, wanted in case[key].items():
                            self.assert_relative(named[name], wanted, 1e-5)
                if held_out:
                    path = self.write("model.json", result.model_text)
                    score = json.loads(meshfit("predict", "--model", path, "--data", SHARED / case["test"], "--json").stdout)
                    self.assertAlmostEqual(score["accuracy"], case["test_accuracy"], delta=0.001)
                    self.assertEqual(score["accuracy"], result["test"]["accuracy"])

    def test_the_digits_of_nists_regressions(self):
        least_digits = dict(Norris=11, Pontius=9, NoInt1=13, NoInt2=13, Longley=10, Filip=5, Wampler1=8, Wampler2=9, Wampler3=8, Wampler4=6.5, Wampler5=4.5)
        for name, digits in least_digits.items():
            with self.subTest(name):
                lines = [line.split() for line in (SHARED / "nist" / f"{name}.dat").read_text().splitlines()]
                certified = {int(words[0][1:]): (float(words[1]), float(words[2])) for words in lines[30:60] if re.fullmatch(r"B\d+", "".join(words[:1]))}
                rows = [list(map(float, words)) for words in lines[60:] if words]
                table = [[*(x if len(x) > 1 else (x[0] ** power for power in certified if power)), y] for y, *x in rows]
                options = ["--nodes", 3, "--model", "linear", *["--no-intercept"] * (0 not in certified)]
                model = fit("run", "--data", self.write("nist.csv", csv_text(table)), *options).model
                estimates, errors = [model["intercept"], *model["coefficients"]], [model.get("intercept_std_error"), *model["std_errors"]]
                self.assertEqual(len(estimates), max(certified) + 1)
                for place, (estimate, error) in certified.items():
                    self.assert_relative(estimates[place], estimate, 10**-digits)
                    if error:
                        self.assert_relative(errors[place], error, 1e-4)
                    else:
                        self.assertIsNone(errors[place])

    def test_l1_without_hessians_too(self):
        case = expected_fit("a9a-l1")
        result = fit("sim", *case["args"], *settings(hessian="never"), cwd=SHARED)
        self.assert_relative(result["objective"], case["objective"], 1e-8)
        self.assertGreater(result.model["coefficients"].count(0), 75)

    def test_adults_test_file_has_other_labels_and_says_so(self):
        path = self.write("model.json", fit("sim", *expected_fit("adult-raw")["args"], cwd=SHARED).model_text)
        done = meshfit("predict", "--model", path, "--data", SHARED / "adult.test", "--json")
        score = json.loads(done.stdout)
        self.assertEqual((score["rows"], score["skipped_rows"], score["accuracy"]), (15060, 1221, None))
        self.assertIn(">50K.", done.stderr)

    def test_every_recursion(self):
        for case in EXPECTED["recursions"]:
            for command, *faults in (["sim"], ["run", "--drop", 0.2]):
                with self.subTest(case["name"], command=command):
                    result = fit(command, *case["args"], *faults, cwd=SHARED)
                    self.assert_close(result.model["coefficients"], case["mean_iterate"], 1e-9)

    def test_gta_reaches_the_optimum_without_resending(self):
        """The tol keeps Newton steps from finishing what gta might leave."""
        problem = EXPECTED["recursions"][0]["args"][:16]
        for command in ("sim", "run"):
            for variant in (1, 2, 3):
                with self.subTest(command, variant=variant):
                    keys = settings(variant=variant, delivery="deadline")
                    result = fit(command, *problem, "--method", "gta", *keys, "--drop", 0.2, "--tol", 1e-10, cwd=SHARED)
                    self.assert_close(result.model["coefficients"], EXPECTED["quadratic_optimum"], 1e-8)
