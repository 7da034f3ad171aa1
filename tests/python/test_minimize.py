"""Any objective, and the four baselines against NumPy models of their recursions."""

from support.package import meshfit, np
from support.programs import TestCase

NODES, SIZE, STEPS = 5, 6, 25
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 3), (1, 4)]
NEIGHBOURS = np.zeros((NODES, NODES))
NEIGHBOURS[tuple(np.array(LINKS + [link[::-1] for link in LINKS]).T)] = 1
DEGREES = NEIGHBOURS.sum(axis=1, keepdims=True)
W = NEIGHBOURS / (1 + np.maximum(DEGREES, DEGREES.T))
W += np.diag(1 - W.sum(axis=1))
V = (np.eye(NODES) + W) / 2

RANDOM = np.random.default_rng(3)
ROWS = RANDOM.normal(size=(NODES, 30, SIZE)) + RANDOM.normal(size=(NODES, 1, SIZE)) / 2
LABELS = RANDOM.random((NODES, 30)) < 1 / (1 + np.exp(-ROWS @ RANDOM.normal(size=SIZE)))
X0 = RANDOM.normal(size=SIZE)


def share(node):
    def f(x):
        scores = ROWS[node] @ x
        return np.mean(np.logaddexp(0, scores) - LABELS[node] * scores) + 0.05 * x @ x, ROWS[node].T @ (1 / (1 + np.exp(-scores)) - LABELS[node]) / 30 + 0.1 * x

    return f


def hessian(node, x):
    chances = 1 / (1 + np.exp(-ROWS[node] @ x))
    return ROWS[node].T * chances * (1 - chances) @ ROWS[node] / 30 + 0.1 * np.eye(SIZE)


FUNCTIONS = [share(node) for node in range(NODES)]


def g(x):
    return np.array([f(own)[1] for f, own in zip(FUNCTIONS, x)])


def optimum():
    x = np.zeros(SIZE)
    for _ in range(20):
        x = x - np.linalg.solve(sum(hessian(node, x) for node in range(NODES)), g([x] * NODES).sum(axis=0))
    return x


class Recursions(TestCase):
    x = np.tile(X0, (NODES, 1))

    def check(self, x, method, **keys):
        for more in ({"drop": 0.2}, {"simulate": False}):
            result = meshfit.minimize(FUNCTIONS, X0, method=method, topology=LINKS, iterations=STEPS, **keys, **more)
            self.assert_close(result.x, x.mean(axis=0), 1e-10)
        self.assertGreater(abs(result.x - optimum()).max(), 1e-5, "any method would pass")
        self.assertEqual((len(result.trace), result.rounds, result.trace["bytes"].iloc[-1] > 0), (STEPS, STEPS - (method == "nids"), True))
        with self.assertRaisesRegex(meshfit.InputError, "cannot be right with delivery=deadline"):
            meshfit.minimize(FUNCTIONS, X0, method=method, delivery="deadline")

    def test_extra(self):
        before, x = self.x, W @ self.x - 0.3 * g(self.x)
        for _ in range(STEPS - 1):
            before, x = x, 2 * V @ x - V @ before - 0.3 * (g(x) - g(before))
        self.check(x, "extra", step=0.3)

    def test_nids(self):
        before, x = self.x, self.x - 0.5 * g(self.x)
        for _ in range(STEPS - 1):
            before, x = x, V @ (2 * x - before - 0.5 * (g(x) - g(before)))
        self.check(x, "nids", step=0.5)

    def test_admm(self):
        for c in (0.01, 2):
            x, p = self.x, 0
            for _ in range(STEPS):
                middles, x = (DEGREES * x + NEIGHBOURS @ x) / 2, x.copy()
                for _ in range(60):
                    slopes = g(x) + p + 2 * c * (DEGREES * x - middles)
                    x -= [np.linalg.solve(hessian(i, x[i]) + 2 * c * DEGREES[i] * np.eye(SIZE), slopes[i]) / 2 for i in range(NODES)]
                p = p + c * (DEGREES * x - NEIGHBOURS @ x)
            self.check(x, "admm", c=c)

    def test_choco(self):
        for codec, kept in (("top:2", 2), ("f64", SIZE)):
            x, s = self.x, 0
            for _ in range(STEPS):
                x = x - 0.4 * g(x)
                s = s + (x - s) * (np.argsort(np.argsort(-abs(x - s))) < kept)
                x = x + 0.3 * (W @ s - s)
            self.check(x, "choco", step=0.4, gamma=0.3, codec=codec)


class AutomaticSettings(TestCase):
    def test_the_exact_methods_reach_the_optimum_from_far_off(self):
        methods = ["auto", "gta", "intsync", "vra", "extra", "nids", "admm", "choco"]
        for job in [*({"method": method} for method in methods), {"method": "choco", "codec": "top:1"}]:
            with self.subTest(**job):
                graph = "mesh" if job["method"] == "intsync" else "ring"
                result = meshfit.minimize(FUNCTIONS, X0 * 30, topology=graph, loss=0.05, delay=10, trace=False, tol=1e-9, **job)
                self.assert_close(result.x, optimum(), 1e-6)  # by the method alone: tol turns the Newton steps off
        for method in methods[4:]:
            self.assert_close(meshfit.minimize(FUNCTIONS, X0, method=method, topology=W).x, optimum(), 1e-8)

    def test_a_curvature_that_grows_on_the_way(self):
        functions = [lambda x, count=count: (np.sum(np.exp(x) - count * x), np.exp(x) - count) for count in (20, 50, 80)]
        self.assert_close(meshfit.minimize(functions, [-1, 0], method="nids").x, np.log([50, 50]), 1e-8)

    def test_a_share_that_is_concave_or_in_float32(self):
        star = [lambda x, a=a, b=b: (a * (x - b) ** 2, 2 * a * (x - b)) for a, b in ((-4, 0), (2, 0.2), (2, -0.3), (5, 0.1))]
        for method in ("extra", "nids", "admm", "choco"):
            self.assertAlmostEqual(float(meshfit.minimize(star, 0, method=method, topology="star").x), 0.06)
        rough = [lambda x, f=f: tuple(map(np.float32, f(np.float32(x)))) for f in FUNCTIONS]
        self.assert_close(meshfit.minimize(rough, X0, method="admm", tol=1e-6).x, optimum(), 1e-4)

    def test_c_is_still_a_share_for_the_others(self):
        for method in ("ic-gt", "decaying-gt"):
            with self.assertRaisesRegex(meshfit.InputError, "c: 2 is too large; the most is 1"):
                meshfit.minimize(FUNCTIONS, X0, method=method, c=2)


class Functions(TestCase):
    def test_the_sum_is_what_is_minimised_and_x_keeps_its_shape(self):
        targets, seen = RANDOM.normal(size=(3, 2, 4)), []

        def pull(target):
            return lambda x: (seen.append(x) or ((x - target) ** 2).sum() / 2, np.asfortranarray(x - target))

        result = meshfit.minimize(map(pull, targets), np.ones((2, 4), int), l2=1, secure=True, rows=[5, 10, 20], min_rows=5)
        np.testing.assert_allclose(result.x, targets.sum(axis=0) / 4, atol=1e-9)
        np.testing.assert_allclose(seen[0], 1)
        self.assertAlmostEqual(result.objective, (((result.x - targets) ** 2).sum() + (result.x**2).sum()) / 2)
        self.assertEqual((result.converged, result.bytes > 0, result.job["rows"]), (True, True, 35))

    def test_it_steps_back_from_outside_the_domain(self):
        def barrier(x):
            return (100 * x[0] - np.log(x[0]), 100 - 1 / x) if x[0] > 0 else (np.inf, None)

        self.assert_close(meshfit.minimize([barrier] * 2, [5]).x, [0.01], 1e-9)
        with np.errstate(invalid="ignore"):  # only the search for the curvature goes below 0
            self.assert_close(meshfit.minimize([lambda x: (x - np.log(x), 1 - 1 / x)] * 2, [9], method="nids").x, [1], 1e-9)

    def test_a_gradient_longer_than_a_socket_holds(self):
        target = RANDOM.normal(size=100_000)
        result = meshfit.minimize([lambda x: ((x - target) @ (x - target) / 2, x - target)], 0 * target, simulate=False, trace=False)
        np.testing.assert_allclose(result.x, target, atol=1e-7)

    def test_a_function_that_goes_wrong_is_named(self):
        def later(answer):
            calls = iter(range(3))
            return lambda x: FUNCTIONS[0](x) if next(calls, None) is not None else answer(x)

        for answer, said, cause in (
            (lambda x: 1 / 0, "failed: ZeroDivisionError: division by zero", ZeroDivisionError),
            (lambda x: (np.nan, x), "returned NaN for its value", type(None)),
            (lambda x: (1, x * [1, 1, np.nan, 1, 1, 1]), "returned NaN for entry 2 of its gradient", type(None)),
            (lambda x: (1, x[1:]), r"failed: ValueError: its gradient has the shape \(5,\), and x has \(6,\)", ValueError),
            (lambda x: 1.0, r"failed: TypeError: it must return \(value, gradient\)", TypeError),
        ):
            for more in ({"method": "gta"}, {"simulate": False}):
                with self.subTest(said, **more), self.assertRaisesRegex(meshfit.MeshfitError, rf"^n1: functions\[1\] {said}") as caught:
                    meshfit.minimize([FUNCTIONS[0], later(answer), FUNCTIONS[2]], X0, **more)
                self.assertIsInstance(caught.exception.__cause__, cause)

    def test_refusals(self):
        for functions, x0, job, said in (
            (FUNCTIONS[0], X0, {}, "a list of functions"),
            ([1], X0, {}, "not a function"),
            (FUNCTIONS, [np.nan], {}, "finite"),
            (FUNCTIONS, X0, {"min_rows": 2}, "min-rows is 2, and its function has `rows` of 1|cannot use its function"),
            (FUNCTIONS, X0, {"private": True, "rows": [1000] * NODES}, "cannot keep to min-change|cannot use its function"),
            (FUNCTIONS, X0, {"where": "x > 1"}, "no rows for `where`"),
            (FUNCTIONS, X0, {"model": "linear", "nodes": 2}, "function"),
        ):
            with self.subTest(said), self.assertRaisesRegex(meshfit.InputError, said):
                meshfit.minimize(functions, x0, **job)
