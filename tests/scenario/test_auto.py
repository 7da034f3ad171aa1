"""The default method, on problems and links that could trouble it."""

import math
import random
import statistics

from support.problems import Quadratic, csv_text, pooled_fit, regression_rows
from support.programs import TestCase, fit, meshfit, settings


def parameters(result):
    return [*result.model["coefficients"], result.model["intercept"]]


class AutoCase(TestCase):
    def table(self, rows):
        return ["--data", self.write("rows.csv", csv_text(rows)), "--header", "no"]

    def correlated(self, count, width):
        chance = random.Random(2)
        rows = []
        for _ in range(count):
            z = [chance.gauss(0, 1) for _ in range(width)]
            x = [round(sum(z[: j + 1]), 3) for j in range(width)]
            rows.append([*x, int(z[1] - z[-1] + chance.gauss(0, 1) > 0)])
        return [*self.table(rows), "--nodes", 4, "--split", "sorted", "--model", "logistic"]


class Answers(AutoCase):
    def test_any_connected_topology_and_any_faults(self):
        rows = regression_rows(300, "logistic")
        wanted = pooled_fit(rows, "logistic", 1 / 300)[0]
        faults = ["--delay", 10, "--jitter", 10, "--loss", 0.3, "--burst", 2, "--reorder", 0.1, "--duplicate", 0.1]
        for seed, topology in enumerate(("mesh", "ring", "ring:2", "star", "line", "grid", "random:0.2")):
            for hessian in ("auto", "never", "always"):
                with self.subTest(topology, hessian=hessian):
                    options = ["--nodes", 11, "--split", "dirichlet:0.2", "--topology", topology, "--seed", seed]
                    result = fit("sim", *self.table(rows), "--model", "logistic", *options, *faults, *settings(hessian=hessian))
                    self.assert_close(parameters(result), wanted, 1e-5 if hessian == "never" else 1e-7)
                    self.assert_one_model(result, 11)

    def test_quadratics_of_any_scale_and_conditioning(self):
        for least, greatest, spread in ((1, 1, 1), (1e-8, 1, 1), (1e9, 1e12, 1e-6), (1e-14, 1e-12, 1e5)):
            for hessian in ("auto", "never"):
                with self.subTest(least=least, hessian=hessian):
                    problem = Quadratic.random(3, 8, least, greatest, spread=spread, aligned=True)
                    result = fit("sim", *problem.write(self.directory), *settings(hessian=hessian))
                    self.assert_relative(result["objective"], problem.least, 1e-7)

    def test_a_node_may_be_concave_but_the_sum_may_not(self):
        problem = Quadratic([[[-8]], [[4]], [[4]], [[10]]], [[0], [-0.8], [1.2], [-1]])
        self.assert_close(fit("sim", *problem.write(self.directory)).model["coefficients"], [0.06], 1e-7)
        saddle = Quadratic([[[1, 0], [0, -1]]] * 2, [[1, 0.1]] * 2)
        self.assertIn("diverged", fit("sim", *saddle.write(self.directory / "saddle"), codes=[1]).stderr)

    def test_large_offsets_and_odd_units_change_nothing(self):
        rows = regression_rows(200, "linear")
        wanted = pooled_fit(rows, "linear", 0)[0]
        moved = [[x * 1e-9, 1.7e9 + mass, drift * 1e12, 1e3 * y] for x, mass, drift, y in rows]
        result = fit("sim", *self.table(moved), "--nodes", 3, "--model", "linear")
        self.assert_close([w * unit / 1e3 for w, unit in zip(result.model["coefficients"], (1e-9, 1, 1e12))], wanted[:3], 1e-6)

    def test_a_start_that_is_already_the_optimum(self):
        result = fit("sim", *self.table([[1, 0], [2, 0], [4, 0]]), "--nodes", 2, "--model", "linear")
        self.assertEqual((result["status"], parameters(result)), ("converged", [0, 0]))

    def test_a_tolerance_beyond_float64_is_not_claimed(self):
        options = self.correlated(200, 6)
        result = fit("sim", *options, "--tol", 0, codes=[1])
        self.assertIn("as near as float64 can tell", result.stderr)
        counted = fit("sim", *options, "--iterations", 150, trace=True)
        self.assertEqual((counted["iterations"], len(counted.trace)), (150, 150))
        self.assert_close(parameters(counted), parameters(result), 1e-10)

    def test_a_million_features(self):
        lines = [f"{i % 2} {1 + i % 7}:1 {1000 * i + 10}:2 1000000:{i % 3}\n" for i in range(60)]
        options = ["--data", self.write("wide.svm", "".join(lines)), "--model", "logistic", "--l2", 0.1]
        result = fit("sim", *options, "--nodes", 2)
        self.assertEqual(len(result.model["coefficients"]), 1000000)
        self.assertNotIn("too large", result["plan"])
        narrow = "".join(f"{i % 2} {1 + i % 7}:1 {i + 10}:2 99:{i % 3}\n" for i in range(60))
        options[1] = self.write("narrow.svm", narrow)
        self.assert_relative(result["objective"], fit("sim", *options)["objective"], 1e-10)
        options[1] = self.write("full.svm", narrow + "1 " + " ".join(f"{j + 1}:1" for j in range(3000)) + "\n")
        self.assertIn("too large", fit("sim", *options, "--nodes", 2)["plan"])


class DistantLinks(AutoCase):
    """Times are virtual, and so count link delays."""

    def survey(self, seed):
        """Answers to ten questions, some of them rare, so that the Hessian is far from the identity."""
        chance = random.Random(seed)
        effects = [[chance.gauss(0, 0.7) for _ in range(9)] for _ in range(10)]
        lines = []
        for _ in range(3000):
            answers = chance.choices(range(9), [0.55**k for k in range(9)], k=10)
            score = sum(effects[question][answer] for question, answer in enumerate(answers)) - 1
            label = int(chance.random() < 1 / (1 + math.exp(-score)))
            lines.append(" ".join([str(label), *(f"{9 * question + answer + 1}:1" for question, answer in enumerate(answers))]) + "\n")
        return ["--data", self.write("survey.svm", "".join(lines)), "--split", "sorted", "--model", "logistic"]

    def test_a_whole_fit_takes_about_a_dozen_delays(self):
        for seed in range(3):
            with self.subTest(seed=seed):
                options = [*self.survey(seed), "--nodes", 4]
                result = fit("sim", *options, "--delay", 100)
                self.assertLess(result["solve_seconds"], 13.5 * 0.1)
                self.assert_relative(result["objective"], fit("sim", *options, *settings(hessian="never"))["objective"], 1e-9)

    def test_changes_of_the_hessian_take_fewer_bytes_than_whole_ones_and_hardly_more_steps(self):
        options = [*self.survey(3), "--nodes", 12, "--topology", "ring:2", "--delay", 100]
        changes, wholes = (fit("sim", *options, *settings(hessian=rule)) for rule in ("auto", "always"))
        self.assertLessEqual(changes["iterations"], wholes["iterations"] + 1)
        self.assertLess(changes["wire_bytes"], 0.7 * wholes["wire_bytes"])

    def test_a_loss_seldom_costs_a_round_trip(self):
        options = [*self.survey(4), "--nodes", 4, "--delay", 25]
        lossy = [fit("sim", *options, "--loss", 0.05, "--seed", seed)["solve_seconds"] for seed in range(9)]
        self.assertLess(statistics.median(lossy), fit("sim", *options)["solve_seconds"] + 4 * 0.025)

    def test_the_lasso_has_the_same_zeros_at_any_distance(self):
        options = [*self.survey(5), "--nodes", 3, "--l1", 2e-3]
        near, far = fit("sim", *options, *settings(hessian="never")), fit("sim", *options, "--delay", 100)
        self.assertIn("a Newton step in every round", far["plan"])
        self.assertEqual([w == 0 for w in parameters(far)], [w == 0 for w in parameters(near)])
        self.assert_relative(far["objective"], near["objective"], 1e-9)


class Choices(AutoCase):
    def test_it_takes_hessians_on_a_distant_link_and_not_on_a_narrow_one(self):
        options = self.correlated(400, 150)
        distant, rounds_alone = (fit("sim", *options, "--delay", 50, *settings(hessian=rule)) for rule in ("auto", "never"))
        self.assertIn("a Newton step in every round", distant["plan"])
        self.assertIn("rounds alone, as the job asks", rounds_alone["plan"])
        self.assertLess(distant["solve_seconds"], rounds_alone["solve_seconds"] / 3)

        easy = [*self.correlated(100, 600), "--l2", 30, "--bandwidth", "50kbit"]
        narrow, forced = (fit("sim", *easy, *settings(hessian=rule)) for rule in ("auto", "every:5"))
        self.assertIn("would not pay", narrow["plan"])
        self.assertLess(narrow["solve_seconds"], forced["solve_seconds"] / 2)

    def test_quantizing_costs_few_rounds_and_saves_bytes(self):
        options = [*self.correlated(100, 700), "--l2", 1, *settings(hessian="never")]
        rough, fine = fit("sim", *options), fit("sim", *options, "--codec", "f64")
        self.assertLess(rough["rounds"], 1.3 * fine["rounds"])
        self.assertLess(rough["wire_bytes"], 0.4 * fine["wire_bytes"])

    def test_what_it_cannot_do_is_refused(self):
        options = self.correlated(10, 2)
        for more, part in ((["--codec", "bits:4"], "own grid"), (["--noise", "gaussian:1"], "no noise"), (settings(delivery="deadline"), "same step")):
            self.assert_refused(meshfit("sim", *options, *more), "auto", part)
