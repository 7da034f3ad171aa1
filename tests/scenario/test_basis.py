"""basis=hessian: its recursions against a NumPy model, and its automatic step against pooled fits."""

import re

from support import awkward
from support.oracle import np
from support.problems import Quadratic, csv_text, pooled_fit, regression_rows
from support.programs import BUILD, PLAIN, SHARED, TestCase, data_options, expected_fit, fit, meshfit, settings

NODES, L2 = 5, 1e-3
W = (np.eye(NODES) + np.roll(np.eye(NODES), 1, 0) + np.roll(np.eye(NODES), -1, 0)) / 3
BASIS = settings(basis="hessian")
ON_A_RING = ["--topology", "ring", *BASIS]
GTA = ["--method", "gta", *ON_A_RING]
NEIGHBOURLY = ("gta", "ic-gt", "dgd", "adc-dgd", "near-dgd", "vra", "robust-push-pull", "vra-gt", "gt-hsgd", "decaying-gt", "extra", "nids", "choco")
FULLY_LINKED = ("intsync", "gd", "igdds")


def coefficients(result):
    return [*result.model["coefficients"], result.model["intercept"]]


class Sites(TestCase):
    """A logistic model, on sites that each have their own range of the first feature."""

    def setUp(self):
        super().setUp()
        self.rows = sorted(regression_rows(60 * NODES, "logistic"))
        self.shards = np.array(self.rows).reshape(NODES, -1, 4)
        paths = [self.write(f"site{i}.csv", csv_text(shard.tolist(), ["a", "b", "c", "y"])) for i, shard in enumerate(self.shards)]
        self.job = [*data_options(paths), "--model", "logistic", "--l2", L2]


class Recursions(Sites):
    """The model stays in the user's units, and multiplies each gradient by N inverse(H)."""

    def derivatives(self, x):
        """Each node's gradient and Hessian at its own row of x."""
        design = np.concatenate([self.shards[..., :-1], np.ones((NODES, 60, 1))], axis=2)
        means, penalty = 1 / (1 + np.exp(-np.einsum("nrj,nj->nr", design, x))), np.diag([L2, L2, L2, 0]) / NODES
        gradients = np.einsum("nrj,nr->nj", design, means - self.shards[..., -1]) / len(self.rows) + x @ penalty
        return gradients, np.einsum("nri,nr,nrj->nij", design, means * (1 - means), design) / len(self.rows) + penalty

    def follow(self, leg, lengths=(5, 5, 10, 3)):
        """The mean after each iteration. `leg` yields the iterates from x on, given the gradient."""
        means = [np.zeros(4)]
        for length in lengths:
            start = np.tile(means[-1], (NODES, 1))
            own, hessians = self.derivatives(start)
            inverse = NODES * np.linalg.inv(hessians.sum(axis=0))
            iterates = leg(start, lambda x: (self.derivatives(x)[0] - own + own.mean(axis=0)) @ inverse)
            means += [next(iterates).mean(axis=0) for _ in range(length)]
        return means[1:]

    def miss(self, means, *options):
        result = fit("sim", *self.job, "--iterations", len(means), "--drop", 0.2, *options)
        return abs(np.array(coefficients(result)) / means[-1] - 1).max()

    @staticmethod
    def tracking(step, w1, w2, w3, w4):
        def leg(x, g):
            y = g(x)
            while True:
                before, x = x, w1 @ x - step * w2 @ y
                y = w3 @ y + w4 @ (g(x) - g(before))
                yield x

        return leg

    @staticmethod
    def repeating(update):
        def leg(x, g):
            while True:
                yield (x := update(x, g))

        return leg

    def test_each_method_follows_its_recursion(self):
        a, same, lazy = 0.05, np.eye(NODES), (np.eye(NODES) + W) / 2
        for method, keys, leg in (
            ("gta", {}, self.tracking(a, W, same, W, same)),
            ("gta", {"variant": 2, "check": 3}, self.tracking(a, W, W, W, same)),
            ("gta", {"variant": 3, "consensus": 2}, self.tracking(a, *[W @ W] * 4)),
            *((method, {}, self.tracking(a, lazy, same, lazy, same)) for method in ("vra", "ic-gt", "decaying-gt")),
            ("dgd", {}, self.repeating(lambda x, g: W @ x - a * g(x))),
            ("near-dgd", {}, self.repeating(lambda x, g: W @ (x - a * g(x)))),
            ("gd", {"topology": "mesh"}, self.repeating(lambda x, g: x - a * g(x).sum(axis=0))),
        ):
            with self.subTest(method=method, **keys):
                options = ["--method", method, "--topology", keys.pop("topology", "ring"), *BASIS, *settings(step=a, **keys)]
                self.assertLess(self.miss(self.follow(leg), *options), 1e-9)

    def test_the_model_tells_one_schedule_of_barriers_from_another(self):
        leg = self.tracking(0.05, W, np.eye(NODES), W, np.eye(NODES))
        self.assertGreater(self.miss(self.follow(leg, (5, 5, 13)), *GTA, *settings(step=0.05)), 1e-4)

    def test_a_trace_is_in_the_models_own_variables(self):
        means = self.follow(self.tracking(0.05, W, np.eye(NODES), W, np.eye(NODES)))
        result = fit("sim", *self.job, *GTA, *settings(step=0.05), "--iterations", len(means), trace=True)
        table = np.array(self.rows)
        scores = [table[:, :-1] @ x[:-1] + x[-1] for x in means]
        values = [(np.logaddexp(0, z) - table[:, -1] * z).mean() + L2 / 2 * x[:-1] @ x[:-1] for z, x in zip(scores, means)]
        self.assert_close([row["objective"] for row in result.trace], values, 1e-10)


class AutomaticStep(Sites):
    def assert_exact(self, *options, command="sim", most_rounds=500):
        """With --tol the answer is the method's own, and no Newton step can mend it."""
        result = fit(command, *self.job, "--tol", 1e-10, *options)
        self.assert_close(np.array(coefficients(result)) / self.optimum, [1] * 4, 1e-7)
        self.assertLessEqual(result["rounds"], most_rounds)
        return result

    def setUp(self):
        super().setUp()
        self.optimum = pooled_fit(self.rows, "logistic", L2)[0]

    def test_every_method_reaches_the_optimum(self):
        for method in (*NEIGHBOURLY, *FULLY_LINKED):
            with self.subTest(method):
                self.assert_exact("--method", method, "--topology", "mesh" if method in FULLY_LINKED else "ring", *BASIS)

    def test_so_do_coarse_codecs_batches_and_lost_values(self):
        late = ["--delivery", "deadline", "--drop", 0.2, "--delay", 5]
        for options in (
            [*GTA, "--codec", "bits:4"],
            ["--method", "vra", *ON_A_RING, *settings(batch=8)],
            [*GTA, *late],
            [*GTA, *late, *settings(variant=3, deadline=1)],  # every value comes late, some after a barrier
            ["--method", "dgd", *ON_A_RING, *late],
            ["--method", "intsync", "--topology", "mesh", *BASIS, *late],
        ):
            with self.subTest(options):
                self.assertNotIn("taken back", self.assert_exact(*options, most_rounds=1000)["plan"])

    def test_daemons_agree_with_the_simulator(self):
        result = self.assert_exact(*GTA, "--drop", 0.05, command="run")
        self.assert_one_model(result, NODES)
        self.assertEqual(result["rounds"], self.assert_exact(*GTA)["rounds"])

    def test_a_hessian_that_does_not_change_is_summed_once(self):
        problem = Quadratic.random(NODES, 6, 1, 1e6, aligned=True)
        result = fit("sim", *problem.write(self.directory), *GTA, "--tol", 1e-8)
        self.assert_close(result.model["coefficients"], problem.optimum, 1e-7)
        self.assertIn("; 1 Hessian for", result["plan"])

    def test_a_site_whose_own_objective_is_concave(self):
        problem = Quadratic([[[-8]], [[4]], [[4]], [[10]]], [[0], [-0.8], [1.2], [-1]])
        result = fit("sim", *problem.write(self.directory), "--method", "gta", "--topology", "star", *BASIS)
        self.assert_close(result.model["coefficients"], [0.06], 1e-7)

    def test_a_leg_that_runs_away_is_taken_back_whether_traced_or_not(self):
        """One row in a batch can stand for far more curvature than its site has."""
        rows = [[0.01 * (i % 7) + 30 * (i % 50 == 0), 1 + i % 3 + 400 * (i % 50 == 0)] for i in range(100)]
        job = ["--data", self.write("counts.csv", csv_text(rows)), "--nodes", 2, "--model", "poisson"]
        job += ["--method", "ic-gt", *BASIS, *settings(batch=1)]
        plain, traced = fit("sim", *job), fit("sim", *job, trace=True)
        self.assertIn("taken back", plain["plan"])
        self.assertEqual((traced["plan"], traced.model_text), (plain["plan"], plain.model_text))
        slope, intercept = coefficients(plain)
        errors = np.array(rows)[:, 1] - np.exp(intercept + slope * np.array(rows)[:, 0])
        self.assert_close([errors.sum(), errors @ np.array(rows)[:, 0]], [0, 0], 1e-4)

    def test_even_a_leg_that_overflows_is_taken_back(self):
        job = ["--data", self.write("counts.csv", csv_text(regression_rows(60, "poisson"))), "--nodes", 3, "--model", "poisson"]
        result = fit("sim", *job, *GTA, "--noise", "gaussian:1e4", "--iterations", 10, trace=True)
        self.assertGreater(max(row["objective"] for row in result.trace), 1e200)
        self.assertEqual(coefficients(result), [0] * 4)

    def test_a_step_of_the_users_is_not_second_guessed(self):
        result = fit("sim", *Quadratic.random(NODES, 3, 1, 6).write(self.directory), *GTA, *settings(step=2), codes=(1,))
        self.assertIn("diverged", result["message"])


class Tables(TestCase):
    def test_awkward_tables(self):
        rare = (67, 68, 78, 131, 523)  # near twins, offsets at the limit of float64, and a tiny delta
        for seed in (*range(16), *rare) if PLAIN else rare[:-1]:
            if not awkward.Table(seed).problem.l1:
                with self.subTest(seed=seed):
                    awkward.check(seed, options=[*GTA, "--nodes", 8, *settings(max_iterations=15000)])

    def test_a9a_on_a_ring_of_8_within_500_rounds(self):
        case = expected_fit("a9a")
        result = fit("sim", *case["args"], "--nodes", 8, *GTA, cwd=SHARED)
        self.assertEqual((result["status"], len(result["nodes"])), ("converged", 8))
        self.assert_relative(result["objective"], case["objective"], 1e-10)
        self.assertLessEqual(result["rounds"], 500)
        self.assertLessEqual(int(re.search(r"(\d+) Hessians", result["plan"])[1]), 10)


class Refusals(Sites):
    def test_each_gives_its_reason(self):
        wide = self.write("wide.svm", "".join(f"{i % 2} " + " ".join(f"{j}:1" for j in range(1 + i, 2100, 20)) + "\n" for i in range(20)))
        for options, reason in (
            ([*self.job, *BASIS], "method auto sums Hessians by itself"),
            ([*self.job[: 2 * NODES], "--plugin", BUILD / "locate.so", *GTA], "a plug-in gives no Hessian"),
            ([*self.job, *GTA, "--l1", 0.1], "needs a smooth objective"),
            (["--data", wide, "--nodes", 2, "--model", "logistic", *GTA], "at most 2048 coefficients, and this model has 2100"),
            ([*self.job, *GTA, *settings(basis="newton")], "plain"),
        ):
            with self.subTest(reason):
                self.assert_refused(meshfit("sim", *options, cwd=self.directory), reason)
