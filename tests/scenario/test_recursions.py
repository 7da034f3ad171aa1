"""Methods against their recursions, written out again here in plain Python."""

import math

from support.problems import Quadratic, blend, csv_text
from support.programs import TestCase, fit, settings

NODES, STEPS, A = 5, 9, 0.03


def ring(weight):
    return [[1 - 2 * weight if i == j else weight * ((i - j) % NODES in (1, NODES - 1)) for j in range(NODES)] for i in range(NODES)]


W, IDENTITY = ring(1 / 3), ring(0)


def mix(matrix, vectors, times=1):
    for _ in range(times):
        vectors = [blend(*(part for pair in zip(row, vectors) for part in pair)) for row in matrix]
    return vectors


def each(*terms):
    """blend, on every node."""
    return [blend(*(part[i] if k % 2 else part for k, part in enumerate(terms))) for i in range(NODES)]


class Recursions(TestCase):
    def setUp(self):
        super().setUp()
        self.problem = Quadratic.random(NODES, 3, 1, 6)
        self.options = self.problem.write(self.directory)
        self.zero = [[0.0] * 3] * NODES

    def g(self, x):
        return [self.problem.gradient(i, x[i]) for i in range(NODES)]

    def check(self, x, method, **keys):
        options = ["--method", method, "--topology", "ring", "--iterations", STEPS, "--drop", 0.2]
        result = fit("sim", *self.options, *options, *settings(**{"step": A, **keys}))
        self.assert_close(result.model["coefficients"], [sum(column) / NODES for column in zip(*x)], 1e-12)
        return result

    def track(self, w1, w2, w3, w4, times=1):
        x, y = self.zero, self.g(self.zero)
        for _ in range(STEPS):
            before, x = x, each(1, mix(w1, x, times), -A, mix(w2, y, times))
            y = each(1, mix(w3, y, times), 1, mix(w4, each(1, self.g(x), -1, self.g(before)), times))
        return x

    def test_decaying_steps(self):
        for keys, step in (({"decay": 0.5}, lambda k: A / k**0.5), ({"step": "2/(k+100)"}, lambda k: 2 / (k + 100))):
            x = self.zero
            for k in range(1, STEPS + 1):
                x = each(1, mix(W, x), -step(k), self.g(x))
            self.check(x, "dgd", **keys)

    def test_near_dgd_with_doubling_consensus_and_growing_digits(self):
        x = self.zero
        for k in range(STEPS):
            x = each(1, x, -A, self.g(x))
            for _ in range(2 ** (k // 4)):
                x = mix(W, [[float(f"{value:.{1 + k // 3}e}") for value in vector] for vector in x])
        result = self.check(x, "near-dgd", grow="double:4", codec="digits:2,1,3")
        self.assertEqual(result["rounds"], 4 + 8 + 4)

    def test_gta_with_four_matrices_of_the_users(self):
        matrices = [ring(0.4), ring(0.1), ring(0.25), ring(0.3)]
        paths = {f"w{i + 1}": self.write(f"w{i}.csv", csv_text(matrix)) for i, matrix in enumerate(matrices)}
        self.check(self.track(*matrices, times=2), "gta", consensus=2, **paths)
        self.check(self.track(W, matrices[1], W, IDENTITY), "gta", w2=paths["w2"])

    def test_a_weight_matrix_as_the_topology(self):
        options = ["--topology", self.write("w.txt", csv_text(ring(0.2))), "--method", "gta", "--iterations", STEPS]
        wanted = [sum(column) / NODES for column in zip(*self.track(ring(0.2), IDENTITY, ring(0.2), IDENTITY))]
        for command in ("sim", "run"):
            result = fit(command, *self.options, *options, *settings(step=A))
            self.assert_close(result.model["coefficients"], wanted, 1e-12)
            self.assertAlmostEqual(result["mixing_rate"], 0.6 + 0.4 * math.cos(2 * math.pi / 5))

    def test_the_tracking_baselines(self):
        self.check(self.track(ring(0.1), IDENTITY, ring(0.1), IDENTITY), "ic-gt", c=0.3)
        self.check(self.track(W, IDENTITY, W, IDENTITY), "gt-hsgd")
        for method in ("robust-push-pull", "vra-gt"):
            self.check(self.track(ring(0.2), IDENTITY, ring(0.1), IDENTITY), method, beta=0.6, gamma=0.3)

    def test_decaying_gt(self):
        x = s = self.zero
        for k in range(1, STEPS + 1):
            c = 0.8 / k**0.6
            before, s = s, each(1 - c, s, c, mix(W, s), A / k**0.9, self.g(x))
            x = each(1 - c, x, c, mix(W, x), -1, s, 1, before)
        self.check(x, "decaying-gt", c="0.8/k^0.6", decay=0.9)

    def test_intsync_calls_barriers_and_discards_steps_by_the_rule(self):
        """With exact messages the iterates are those of gradient descent, so the rule can be followed here."""
        r, epsilon, x, done, j, barriers, steps = 0.1, 5e-4, [0.0] * 3, 0, 0, 0, 0
        while done < 60:
            h = [sum(column) for column in zip(*self.g([x] * NODES))]
            j, steps = j + 1, steps + 1
            called = j - 1 > r * math.hypot(*h) / (2 * epsilon * NODES) - 0.5
            if not called or j == 1:
                x, done = blend(1, x, -0.01, h), done + 1
            if called:
                j, barriers = 0, barriers + 1
        self.assertTrue(steps > done and barriers > 5 and j == 0)
        keys = settings(step=0.01, r=r, epsilon=epsilon)
        result = fit("sim", *self.options, "--method", "intsync", "--codec", "f64", "--iterations", 60, *keys)
        self.assert_close(result.model["coefficients"], x, 1e-12)
        self.assertEqual(result["barriers"], barriers + 2)  # and the job's first and last
