"""Losses, penalties and inference."""

import json
import math
import random

from support.problems import csv_text, dot, pooled_fit, regression_rows, solve
from support.programs import TestCase, fit, meshfit, settings

SLOPES = {
    "linear": lambda z, y: z - y,
    "logistic": lambda z, y: 1 / (1 + math.exp(-z)) - y,
    "poisson": lambda z, y: math.exp(z) - y,
    "huber": lambda z, y: max(-1, min(1, z - y)),
    "squared-hinge": lambda z, y: -2 * (2 * y - 1) * max(0, 1 - (2 * y - 1) * z),
}


class ModelCase(TestCase):
    def fit(self, rows, model, *options, **keywords):
        header = [*"abcdefghijklmnop"[: len(rows[0]) - 1], "y"]
        data = ["--data", self.write("rows.csv", csv_text(rows, header)), "--nodes", 3, "--split", "sorted"]
        return fit("sim", *data, "--model", model, *options, **keywords)


class Optima(ModelCase):
    def test_each_loss_and_penalty_meets_its_optimality_conditions_in_the_users_units(self):
        chance = random.Random(3)
        for model, slope in SLOPES.items():
            kind = {"squared-hinge": "logistic", "huber": "linear"}.get(model, model)
            rows = [[*(round(chance.gauss(0, 0.1), 3) for _ in range(5)), *row] for row in regression_rows(300, kind)]
            for l1, l2, hessian in ((0, 0.01, "auto"), (0.02, 0, "never"), (0.02, 0, "always"), (0.01, 0.1, "auto")):
                with self.subTest(model, l1=l1, l2=l2, hessian=hessian):
                    found = self.fit(rows, model, "--l1", l1, "--l2", l2, *settings(hessian=hessian)).model
                    weights = found["coefficients"]
                    slopes = [slope(dot(weights, row) + found["intercept"], row[-1]) / len(rows) for row in rows]
                    self.assertAlmostEqual(sum(slopes), 0, 9)
                    for w, column in zip(weights, zip(*rows)):
                        gradient = dot(slopes, column) + l2 * w
                        self.assertLess(abs(gradient + math.copysign(l1, w)) if w else abs(gradient) - l1, 1e-6)
                    self.assertEqual(weights.count(0) >= 2, l1 > 0)
                    self.assertNotIn("std_errors", found)

    def test_a_large_l1_leaves_only_the_intercept(self):
        rows = regression_rows(100, "linear")
        model = self.fit(rows, "linear", "--l1", 1000).model
        self.assertEqual(model["coefficients"], [0, 0, 0])
        self.assertAlmostEqual(model["intercept"], sum(row[-1] for row in rows) / 100, 6)

    def test_softmax_of_two_classes_is_logistic(self):
        rows = regression_rows(200, "logistic")
        for l2 in (0, 0.02):
            model = self.fit(rows, "softmax", "--l2", l2).model
            halves = [w / 2 for w in pooled_fit(rows, "logistic", l2 / 2)[0]]
            self.assert_close([*model["coefficients"][1], model["intercept"][1]], halves, 1e-7)
            self.assert_close([*model["coefficients"][0], model["intercept"][0]], [-w for w in halves], 1e-7)

    def test_huge_counts_and_residuals(self):
        counts = [[*row[:3], 10**6 * row[3]] for row in regression_rows(200, "poisson")]
        small = pooled_fit(regression_rows(200, "poisson"), "poisson", 0)[0]
        self.assert_close(self.fit(counts, "poisson").model["coefficients"], small[:3], 1e-6)
        far = [[*row[:3], 1e6 + 1e4 * row[3]] for row in regression_rows(200, "linear")]
        self.assertEqual(self.fit(far, "huber")["status"], "converged")

    def test_what_does_not_apply_is_refused(self):
        data = ["--data", self.write("rows.csv", "1,2\n2,-1\n")]
        self.assert_refused(meshfit("sim", *data, "--model", "poisson"), "rows.csv:2", "negative")
        self.assert_refused(meshfit("sim", *data, "--model", "linear", "--l1", 1, "--method", "gta"), "smooth")


class Inference(ModelCase):
    def test_standard_errors(self):
        for model in ("linear", "logistic", "poisson"):
            for intercept in (True, False):
                with self.subTest(model, intercept=intercept):
                    rows = regression_rows(150, model)
                    result = self.fit(rows, model, "--l2", 0, *["--no-intercept"] * (not intercept))
                    best, hessian = pooled_fit(rows, model, 0, intercept)
                    size = len(hessian)
                    misses = [dot(best, [*row[:-1], 1]) - row[-1] for row in rows]
                    dispersion = dot(misses, misses) / (150 - size) if model == "linear" else 1
                    errors = result.model["std_errors"] + [result.model.get("intercept_std_error")] * intercept
                    self.assertEqual(len(errors), size)
                    for i, error in enumerate(errors):
                        variance = solve(hessian, [i == j for j in range(size)])[i] * dispersion / 150
                        self.assert_relative(error, math.sqrt(variance), 1e-7)

    def test_the_table_of_a_line_through_four_points(self):
        """By hand: slope 1.4, residual variance 0.1, and 2 degrees of freedom."""
        path = self.write("model.json", self.fit([[0, 1], [1, 2], [2, 4], [3, 5]], "linear").model_text)
        row = json.loads(meshfit("coefficients", "--model", path, "--json").stdout)["coefficients"][1]
        error, t = math.sqrt(0.1 / 5), 1.4 / math.sqrt(0.1 / 5)
        wanted = [1.4, error, t, 1 - t / math.sqrt(2 + t * t), 1.4 - 4.302653 * error, 1.4 + 4.302653 * error]
        self.assert_close([row[key] for key in ("estimate", "std_error", "statistic", "p", "lower", "upper")], wanted, 1e-6)
        self.assertRegex(meshfit("coefficients", "--model", path).stdout, r"P\(>\|t\|\)[^a]*\na +1.4 +0.14142 +9.899 +0.0101 ")
