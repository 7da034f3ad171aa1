"""Pooled fits by Newton's method and QR in NumPy, with residuals in extended precision.

It shares nothing with meshfit: it never forms a Hessian, and works on orthonormal columns."""

import dataclasses
import math
import unittest

try:
    import numpy as np
except ImportError as missing:
    raise unittest.SkipTest("there is no NumPy") from missing

WIDE = np.longdouble
PIECEWISE = ("huber", "squared-hinge")


class Separable(Exception):
    pass


def _halves(values):
    """Two parts of 26 bits, whose products are exact."""
    spread = values * (2**27 + 1)
    upper = spread - (spread - values)
    return upper, values - upper


@dataclasses.dataclass
class Problem:
    """`x` has a column for each feature. Classes are 0, 1, ..."""

    model: str
    x: np.ndarray
    y: np.ndarray
    weights: np.ndarray
    intercept: bool = True
    l2: float = 0
    l1: float = 0
    delta: float = 1

    @property
    def classes(self):
        return int(self.y.max()) + 1 if self.model == "softmax" else 1

    @property
    def numeric(self):
        return self.model in ("linear", "huber")

    @property
    def has_knots(self):
        return self.model in PIECEWISE or self.l1 > 0

    def losses(self, z, y):
        """Each row's loss, its slopes, and a square root of its curvature."""
        if self.model == "softmax":
            own = np.arange(z.shape[1]) == y[:, None]
            e = np.exp(z - z.max(axis=1, keepdims=True))
            p = e / e.sum(axis=1, keepdims=True)
            rest = p @ (1 - np.eye(z.shape[1]))
            root = np.sqrt(p)[:, :, None] * np.where(np.eye(z.shape[1], dtype=bool), rest[:, None, :], -p[:, None, :])
            return np.log(e.sum(axis=1)) + z.max(axis=1) - z[own], np.where(own, -rest, p), root
        z, sign = z[:, 0], 2 * y - 1
        if self.model == "logistic":
            loss, wrong = np.logaddexp(0, -sign * z), np.exp(-np.logaddexp(0, sign * z))
            slope, curvature = -sign * wrong, wrong * np.exp(-loss)
        elif self.model == "poisson":
            loss, slope, curvature = np.exp(z) - y * z, np.exp(z) - y, np.exp(z)
        elif self.model == "squared-hinge":
            lack = np.maximum(1 - sign * z, 0)
            loss, slope, curvature = lack**2, -2 * sign * lack, 2.0 * (lack > 0)
        else:
            slope = np.clip(z - y, -self.delta, self.delta) if self.model == "huber" else z - y
            loss, curvature = slope * (z - y - slope / 2), 1.0 * (slope == z - y)
        return loss, slope[:, None], np.sqrt(curvature)[:, None, None]

    def scores(self, coefficients):
        """Rounded only once, and less the target if that is a number. Any intercept's row is first."""
        design = np.column_stack([np.ones((len(self.y), int(self.intercept))), self.x])
        columns = []
        for column in coefficients.T:
            terms = np.column_stack([-self.y * self.numeric, *(a * b for a in _halves(design) for b in _halves(column))])
            columns.append([math.fsum(row) for row in terms.tolist()])
        return np.array(columns).T

    def objective(self, coefficients):
        w, used = coefficients[int(self.intercept) :], self.weights > 0
        losses = self.losses(self.scores(coefficients)[used].astype(WIDE), self.y[used] * (not self.numeric))[0]
        loss = self.weights[used] @ losses / self.weights.sum()
        return float(loss + self.l2 / 2 * (w * w).sum() + self.l1 * abs(w).sum())


@dataclasses.dataclass
class Answer:
    coefficients: np.ndarray  # a row for the intercept and each feature, a column for each class
    errors: np.ndarray  # standard errors; nominal ones where there is a penalty or no likelihood


class _Newton:
    """In variables u, where the coefficients are `basis` @ u, less the target's level."""

    def __init__(self, problem, free, signs):
        self.problem, used, lead = problem, problem.weights > 0, int(problem.intercept)
        x, self.w = problem.x[used].astype(WIDE), problem.weights[used].astype(WIDE) / problem.weights.sum()
        self.level = WIDE(np.median(problem.y) if problem.numeric and lead else 0)
        self.y = problem.y[used].astype(WIDE) - self.level
        middle = np.median(problem.x[used], axis=0) * lead
        design = np.hstack([np.ones((len(x), lead)), x - middle])
        uncentre = np.eye(design.shape[1], dtype=WIDE)
        uncentre[:lead, lead:] = -middle
        ridge = np.sqrt(problem.l2) * np.eye(design.shape[1])[lead:]
        bases, self.start = [], []
        for k in range(problem.classes):
            basis = np.eye(design.shape[1], dtype=WIDE)[:, free[:, k]]
            for _ in range(2 * free[:, k].any()):
                stacked = np.vstack([np.sqrt(self.w)[:, None] * design, ridge]) @ basis
                basis = basis @ np.linalg.inv(np.linalg.qr(stacked.astype(float), mode="r"))
            bases.append(basis)
        ends = np.cumsum([0, *free.sum(axis=0)])
        centred = np.zeros((design.shape[1], problem.classes, ends[-1]), WIDE)
        for k, basis in enumerate(bases):
            centred[:, k, ends[k] : ends[k + 1]] = basis
        self.q, self.basis = np.tensordot(design, centred, 1), np.tensordot(uncentre, centred, 1)
        self.design, self.middle = design, middle
        spread = centred - centred.mean(axis=1, keepdims=True) * (problem.classes > 1 and not problem.l1)
        self.ridge = np.tensordot(ridge, spread, 1).reshape(len(ridge) * problem.classes, ends[-1])
        self.lasso = problem.l1 * np.tensordot(signs, centred, 2)

    def locate(self, coefficients):
        """The variables that give the same scores."""
        centred = np.array(coefficients, WIDE)
        if self.problem.intercept:
            centred[0] += self.middle @ centred[1:] - self.level
            centred[0] -= centred[0, -1] * (self.problem.classes > 1)
        ridge = np.sqrt(self.problem.l2) * centred[int(self.problem.intercept) :].ravel()
        u = np.zeros(self.q.shape[2], WIDE)
        for _ in range(3):
            u += np.tensordot(self.w[:, None] * (self.design @ centred - self.q @ u), self.q, 2)
            u += (ridge - self.ridge @ u) @ self.ridge
        return u

    def measure(self, u):
        loss, slopes, roots = self.problem.losses(self.q @ u, self.y)
        gradient = np.tensordot(self.w[:, None] * slopes, self.q, 2) + self.ridge @ u @ self.ridge + self.lasso
        return self.w @ loss + ((self.ridge @ u) ** 2).sum() / 2 + self.lasso @ u, gradient, roots

    def has_faded(self, root, weighted):
        """Rounding alone can stop a coefficient that runs off, but it leaves its rows' scores unknown.
        One such row may be an outlier."""
        if self.problem.has_knots or self.problem.l2:
            return False
        variances = np.sort(((self.q @ root) ** 2).sum(axis=(1, 2)))
        return variances[-2] * (weighted**2).sum() > 1e9 * len(root) ** 2

    def solve(self, u):
        """Returns the optimum, F there, and a square root of the inverse Hessian."""
        for patience in range(100, -1, -1):
            value, gradient, roots = self.measure(u)
            weighted = np.sqrt(self.w)[:, None, None] * (roots @ self.q)
            q, r = np.linalg.qr(np.vstack([weighted.reshape(-1, len(u)), self.ridge]).astype(float))
            if not self.problem.has_knots and np.linalg.cond(r) > 1e14:
                break
            root = np.linalg.pinv(r, 1e-13 * self.problem.has_knots)
            step = -(root @ (root.T @ gradient))
            leverages = (q[: self.q[:, :, 0].size] ** 2).reshape(len(self.q), -1).sum(axis=1)
            size = max(np.sqrt(2 * abs(value)), 1e-10 * abs(self.y).max()) if self.problem.numeric else 1
            moves = np.ptp(self.q @ step, axis=1) if self.problem.classes > 1 else abs(self.q @ step)[:, 0]
            at_rounding = not patience and -gradient @ step < 1e-14 * size**2
            if at_rounding or (moves * np.minimum(np.sqrt(leverages) * 1e3, 1)).max() < 1e-6 * size:
                if self.has_faded(root, weighted):
                    break
                return u + step, self.measure(u + step)[0], root
            length = 1
            while length > 1e-30 and not self.measure(u + length * step)[1] @ step < -gradient @ step / 1000:
                length /= 2
            u = u + length * step
        raise Separable


def pooled(problem, near=None):
    """Under l1 or a piecewise loss the zeros and pieces are found from `near`, a claimed answer, and
    the optimality conditions are then checked."""
    if problem.numeric and not problem.l1 and not problem.l2 and near is not None and near.any():
        rest = pooled(dataclasses.replace(problem, y=-problem.scores(near)[:, 0]), 0 * near)  # which keeps more digits
        return Answer(near + rest.coefficients, rest.errors)
    lead, classes = int(problem.intercept), problem.classes
    free = np.ones((lead + problem.x.shape[1], classes), bool)
    signs = np.zeros(free.shape)
    if problem.l1:
        signs[lead:] = np.sign(near[lead:])
        free[lead:] = signs[lead:] != 0
    gauge = len(free) if not problem.l1 else lead
    free[:gauge, -1] &= classes == 1
    if not free.any():
        answer = Answer(np.zeros(free.shape), np.zeros(free.shape))
        _check_zeros(problem, _Newton(problem, free, signs), np.zeros(0), answer, signs)
        return answer
    newton = _Newton(problem, free, signs)
    with np.errstate(over="ignore", invalid="ignore"):
        start = newton.locate(near) if problem.has_knots else np.zeros(free.sum(), WIDE)
        u, value, root = newton.solve(start)
    total = problem.weights.sum()
    dispersion = min(2 * value, problem.delta**2 if problem.model == "huber" else np.inf) if problem.numeric else 1
    if problem.has_knots:
        scale = min(problem.delta, np.sqrt(dispersion))
        assert np.linalg.norm(newton.measure(u)[1].astype(float)) <= 1e-6 * scale, "the pieces are not the optimum's"
    if problem.model == "linear" and not problem.l1 and not problem.l2:
        dispersion *= total / (total - free.sum())
    basis = newton.basis
    if classes > 1:
        basis[:gauge] -= basis[:gauge].mean(axis=1, keepdims=True)
    answer = Answer(basis @ u, np.sqrt(((basis @ root) ** 2).sum(axis=2) * dispersion / total).astype(float))
    answer.coefficients[:lead] += newton.level
    if problem.l1:
        _check_zeros(problem, newton, u, answer, signs)
    return answer


def _check_zeros(problem, newton, u, answer, signs):
    assert (signs * answer.coefficients >= -1e-4 * answer.errors).all(), "a sign is not the optimum's"
    slopes = newton.w[:, None] * problem.losses(newton.q @ u, newton.y)[1]
    gradient, rounding = newton.design.T @ slopes, 1e-9 * abs(newton.design).T @ abs(slopes)
    steep = (abs(gradient) > problem.l1 * (1 + 1e-6) + rounding) & (signs == 0)
    assert not steep[int(problem.intercept) :].any(), "a zero is not the optimum's"


def check_least_deviations(problem, coefficients):
    """The rows that are fitted exactly must balance the others' signs, with pulls of at most 1."""
    assert not problem.l1 and not problem.l2
    used, free = problem.weights > 0, np.ones(coefficients.shape, bool)
    residuals, newton = problem.scores(coefficients)[used, 0], _Newton(problem, free, 0 * coefficients)
    pulls = (newton.w[:, None] * newton.q[:, 0]).astype(float)
    exact, others = np.split(np.argsort(abs(residuals)), [len(coefficients)])
    shares = np.linalg.solve(pulls[exact].T, np.sign(residuals[others]) @ pulls[others])
    assert abs(residuals[exact]).max() < 1e-2 * np.median(abs(residuals)) and abs(shares).max() <= 1, "it is no least-deviations fit"
