"""What `converged` certifies, and what tol, iterations and the papers' methods change about it."""

import json

from support.awkward import compare, stored
from support.oracle import np, pooled
from support.problems import Quadratic
from support.programs import fit, meshfit, settings
from support.tables import TableCase, problem_of


class Stopping(TableCase):
    def clock(self):
        """A target near 1.7e12, beside which the first gradient says nothing of the slopes."""
        x, y = self.draw("linear")
        return x, 1.7e12 + 100 * y

    def test_the_status_says_what_was_certified(self):
        x, y = self.draw("logistic", 300, 40)
        for options, part in (
            ([], "within 1e-4 standard errors of the exact fit, and each standard error is right to 1e-4"),
            (["--l1", 0.01], "within 1e-4 nominal standard errors"),
            (["--l2", 0.01], "within 1e-3 nominal standard errors of the exact fit, by the penalty's curvature"),
            (["--l1", 0.01, *settings(hessian="never")], "unless columns are collinear to within 1e-5"),
            (["--tol", 1e-7], "of its size at the start"),
        ):
            with self.subTest(options):
                self.assertIn(part, self.fit("logistic", x, y, *options)["message"])

    def test_a_quadratic_is_finished_by_differences_or_says_that_it_is_not(self):
        problem = Quadratic.random(3, 6, 1e-9, 1, aligned=True)
        job = problem.write(self.directory)
        result = fit("sim", *job)
        self.assertIn("within 1e-12 of its own size from a minimum", result["message"])
        self.assert_close(result.model["coefficients"], problem.optimum, 1e-6 * max(map(abs, problem.optimum)))
        self.assertIn("no bound on the error", fit("sim", *job, *settings(hessian="never"))["message"])
        flat = fit("sim", "--data", self.write("flat.csv", "1,1,-1\n1,1,-1\n"), "--model", "quadratic")
        self.assert_close([sum(flat.model["coefficients"]), max(flat.model["coefficients"])], [1, 0.5], 1e-3)

    def test_an_explicit_tol_stops_where_it_says_and_then_gives_no_standard_errors(self):
        x, y = self.clock()
        for tolerance in (1e-2, 1e-7):
            result = self.fit("linear", x, y, "--tol", tolerance)
            self.assertEqual((result["status"], result["settings"]["tol"]), ("converged", str(tolerance)))
            self.assertLessEqual(result["gradient_ratio"], tolerance)
            self.assertNotIn("std_errors", result.model)
            self.assertIn("leave tol out", result.stderr)
            self.assert_relative(result["objective"], problem_of("linear", x, y).objective(stored(result.model)), 1e-9)

    def test_a_tol_that_finishes_the_fit_keeps_them(self):
        x, y = self.draw("poisson")
        compare(problem_of("poisson", x, y), self.fit("poisson", x, y, "--tol", 1e-10).model)

    def test_a_fit_that_is_cut_short_has_none_and_reports_its_own_objective(self):
        x, y = self.clock()
        for options, code in ((["--iterations", 3], 0), (settings(max_iterations=3, method="gta"), 1)):
            result = self.fit("linear", x, y, *options, codes=[code])
            self.assertEqual((result["status"], result["iterations"]), ("stopped", 3))
            self.assertNotIn("std_errors", result.model)
            self.assert_relative(result["objective"], problem_of("linear", x, y).objective(stored(result.model)), 1e-9)

    def test_the_papers_methods_keep_their_iterates_and_are_then_finished(self):
        x, y = self.clock()
        for method in ("gta", "intsync"):
            with self.subTest(method):
                compare(problem_of("linear", x, y), self.fit("linear", x, y, "--method", method).model)
                job = [*self.table({"a": x[:, 0], "y": y}), "--model", "linear", "--method", method]
                finished, plain = (fit("sim", *job, *more, trace=True) for more in ([], ["--tol", 1e-7]))
                self.assertEqual(*([row["objective"] for row in result.trace] for result in (finished, plain)))

    def test_a_method_that_stops_near_the_optimum_is_not_rescued(self):
        result = self.fit("linear", *self.draw("linear"), "--method", "dgd", "--split", "sorted", codes=[1])
        self.assertIn("neighbourhood", result["message"])
        self.assertNotIn("std_errors", result.model)

    def test_without_inference_the_answer_is_still_right(self):
        x, y = self.draw("logistic")
        x[:, :2] = 1.7e9 + np.column_stack([1e7 * x[:, 2], 1e7 * x[:, 2] + 10 * x[:, 0]])
        x[:, 2] = self.chance.normal(size=len(y))
        wanted = pooled(problem_of("logistic", x, y))
        model = self.fit("logistic", x, y, *settings(inference="no")).model
        self.assertLess((abs(stored(model) - wanted.coefficients) / wanted.errors).max(), 1e-4)
        self.assertNotIn("std_errors", model)

    def test_values_whose_squares_underflow_are_refused(self):
        x, y = self.draw("linear")
        self.assertIn("'b' are too small", self.fit("linear", x * [1, 1e-170, 1], y, codes=[2]).stderr)
        compare(problem_of("linear", x * [1e100, 1e-100, 1], y), self.fit("linear", x * [1e100, 1e-100, 1], y).model)


class Wide(TableCase):
    """Over 2,048 coefficients, where there is no Hessian."""

    LEVELS = 2100

    def setUp(self):
        super().setUp()
        self.level = np.arange(4 * self.LEVELS) % self.LEVELS
        self.x = self.chance.normal(size=len(self.level))

    def wide(self, y, *options, **keywords):
        columns = {"x": 1.7e9 + 1e3 * self.x, "shop": [f"s{level:04}" for level in self.level], "y": y}
        return fit("sim", *self.table(columns), *options, **keywords)

    def test_a_slope_beside_offsets_is_that_within_the_levels(self):
        y = 1.7e12 + 50 * (2 * self.x + self.chance.normal(size=self.LEVELS)[self.level] + self.chance.normal(size=len(self.x)))
        x_within, y_within = (values - values.reshape(4, -1).mean(axis=0)[self.level] for values in ((1.7e9 + 1e3 * self.x) - 1.7e9, y - 1.7e12))
        slope = x_within @ y_within / (x_within @ x_within)
        error = np.linalg.norm(y_within - slope * x_within) / np.sqrt(3 * self.LEVELS) / np.linalg.norm(x_within)
        result = self.wide(y, "--model", "linear")
        self.assertIn("within 1e-3 nominal standard errors", result["message"])
        self.assertLess(abs(result.model["coefficients"][0] - slope), 1e-3 * error)

    def test_levels_that_separate_are_named(self):
        y = 1 * (np.arange(len(self.x)) < 2 * self.LEVELS) * (self.level != 5)
        self.assertIn("by 'shop=s0005', so", self.wide(y, "--model", "logistic", "--l2", 0, codes=[1]).stderr)

    def test_delta_auto_is_refused_before_the_fit(self):
        self.assertIn("at most 2048", self.wide(self.x, "--model", "huber", "--delta", "auto", codes=[2]).stderr)


class Huber(TableCase):
    def spoilt(self, unit, rows=201):
        x, y = self.draw("huber", rows)
        y[::10] += 40 * abs(x[::10, 0])
        return x, unit * y

    def test_auto_is_1_345_robust_deviations_of_the_fits_own_residuals(self):
        for unit, rows, options in ((1e-6, 201, []), (1, 200, []), (1e9, 200, ["--method", "gta"]), (3, 200, ["--l2", 0.1, "--tol", 1e-3])):
            with self.subTest(unit=unit):
                x, y = self.spoilt(unit, rows)
                result = self.fit("huber", x, y, *settings(delta="auto"), *options)
                compare(problem_of("huber", x, y, l2=result.model["l2"]), result.model)
                residuals = y - x @ result.model["coefficients"] - result.model["intercept"]
                self.assert_relative(result.model["delta"], 1.345 * np.median(abs(residuals)) / 0.6745, 1e-7)
                self.assertEqual(result["warnings"], [])

    def test_weights_count_as_rows_in_the_median(self):
        x, y = self.spoilt(1)
        counts = self.chance.integers(0, 4, len(y))
        weighted = self.fit("huber", x, y, "--delta", "auto", "--weights", "w", w=counts).model
        repeated = self.fit("huber", x.repeat(counts, axis=0), y.repeat(counts), "--delta", "auto").model
        self.assert_close([weighted["delta"], *weighted["coefficients"]], [repeated["delta"], *repeated["coefficients"]], 1e-7)

    def test_auto_where_most_rows_lie_on_the_line(self):
        x = np.arange(60.0)[:, None]
        y = 2 * x[:, 0] + 1 + 50 * (np.arange(60) % 7 == 0)
        result = self.fit("huber", x, y, "--delta", "auto")
        self.assert_close(stored(result.model)[:, 0], [1, 2], 1e-8)
        self.assertIn("least absolute deviations", result.stderr)

    def test_auto_beside_a_large_offset(self):
        x, y = self.spoilt(1)
        y = np.round(y * 1024) / 1024
        near, far = (self.fit("huber", x, y + offset, "--delta", "auto").model for offset in (0, 2.0**42))
        self.assert_close([far["delta"], *far["coefficients"]], [near["delta"], *near["coefficients"]], 1e-7)

    def test_the_default_is_warned_of_where_it_does_not_suit(self):
        for unit, part in ((1e-3, "far above"), (1e9, "far below"), (1, None)):
            x, y = self.spoilt(unit)
            result = self.fit("huber", x, y)
            compare(problem_of("huber", x, y), result.model)
            self.assertEqual([part in text and "delta=auto" in text for text in result["warnings"]], [True] * bool(part))
        self.assertEqual(self.fit("huber", x, y, "--delta", 1e-3)["warnings"], [])

    def test_an_optimum_that_is_a_whole_stretch(self):
        """Any location between the two middle rows is best."""
        model = self.fit("huber", np.ones((4, 1)), np.array([0, 100, 200, 900.0]), "--no-intercept").model
        self.assertTrue(101 <= model["coefficients"][0] <= 199, model["coefficients"])
        self.assert_relative(model["objective"], 1000 / 4 - 0.5, 1e-14)

    def test_predict_scores_with_the_models_own_delta(self):
        x, y = self.spoilt(1e-3)
        result = self.fit("huber", x, y, "--delta", 2e-3)
        path = self.write("model.json", result.model_text)
        score = json.loads(meshfit("predict", "--model", path, "--data", self.directory / "table.csv", "--json").stdout)
        self.assert_relative(score["loss"], result["objective"], 1e-12)

    def test_where_delta_does_not_apply(self):
        data = self.table({"a": [1, 2, 3], "y": [1, 3, 4]})
        self.assert_refused(meshfit("sim", *data, "--model", "linear", "--delta", 2), "applies to huber")
        self.assert_refused(meshfit("sim", *data, "--model", "huber", "--delta", 0), "too small")
        self.assert_refused(meshfit("sim", *data, "--model", "huber", "--delta", "auto", "--iterations", 5), "iterations")
