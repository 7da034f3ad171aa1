"""A test case for fits of tables that are NumPy arrays."""

from .oracle import Problem, np
from .problems import csv_text
from .programs import TestCase, fit

NAMES = "abcdefghijklmnopqrstuvwx"


class TableCase(TestCase):
    def setUp(self):
        super().setUp()
        self.chance = np.random.default_rng(7)

    def draw(self, model, rows=200, width=3):
        """A tidy table: its features and its target."""
        x = self.chance.normal(size=(rows, width))
        score = 0.3 + x[:, 0] - 0.5 * x[:, 1]
        if model == "poisson":
            return x, self.chance.poisson(np.exp(score)).astype(float)
        if model in ("linear", "huber"):
            return x, score + self.chance.normal(size=rows)
        return x, 1.0 * (score + self.chance.logistic(size=rows) > 0)

    def table(self, columns):
        """Writes named columns, and returns the options that cut them over three nodes."""
        rows = zip(*(np.asarray(column).tolist() for column in columns.values()))
        return ["--data", self.write("table.csv", csv_text(rows, list(columns))), "--nodes", 3, "--target", "y"]

    def fit(self, model, x, y, *options, codes=(0,), **more):
        """With no penalty, unless the options give one. The features are a, b, c, ..."""
        names = NAMES if x.shape[1] <= len(NAMES) else [f"x{j}" for j in range(x.shape[1])]
        columns = {**dict(zip(names, x.T)), **more, "y": y}
        return fit("sim", *self.table(columns), "--model", model, "--l2", 0, *options, codes=codes)


def problem_of(model, x, y, **more):
    return Problem(model, np.asarray(x, float), np.asarray(y, float), more.pop("weights", np.ones(len(y))), **more)
