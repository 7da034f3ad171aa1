"""Generated problems, and their answers by plain dense arithmetic."""

import math
import pathlib
import random


def dot(a, b):
    return math.fsum(x * y for x, y in zip(a, b))


def blend(*terms):
    """blend(a, x, b, y, ...) is a x + b y + ..."""
    return [dot(terms[::2], values) for values in zip(*terms[1::2])]


def distance(a, b):
    return math.dist(a, b)


def solve(matrix, right):
    rows = [[*row, value] for row, value in zip(matrix, right)]
    for i in range(len(rows)):
        rows[i:] = sorted(rows[i:], key=lambda row: -abs(row[i]))
        rows[i] = [value / rows[i][i] for value in rows[i]]
        for j in range(len(rows)):
            if j != i:
                rows[j] = blend(1, rows[j], -rows[j][i], rows[i])
    return [row[-1] for row in rows]


def csv_text(rows, header=None):
    return "".join(",".join(map(str, row)) + "\n" for row in ([header] if header else []) + list(rows))


class Quadratic:
    """f_i = x'A_i x / 2 + b_i'x on each node."""

    def __init__(self, matrices, vectors):
        self.matrices, self.vectors = matrices, vectors
        self.nodes, self.size = len(vectors), len(vectors[0])
        total = [blend(*(part for a in matrices for part in (1, a[i]))) for i in range(self.size)]
        self.optimum = solve(total, [-sum(column) for column in zip(*vectors)])
        self.least = self.value(self.optimum)

    @classmethod
    def random(cls, nodes, size, least, greatest, seed=1, spread=1.0, aligned=False):
        """Each A_i has eigenvalues from `least` to `greatest`; if aligned, on the same axes."""
        chance = random.Random(seed)
        ratio = (greatest / least) ** (1 / max(size - 1, 1))
        matrices, axes = [], []
        for _ in range(nodes):
            axes = axes if aligned else []
            while len(axes) < size:
                axis = [chance.gauss(0, 1) for _ in range(size)]
                for other in axes:
                    axis = blend(1, axis, -dot(axis, other), other)
                axes.append(blend(1 / math.hypot(*axis), axis))
            matrices.append(
                [
                    [sum(least * ratio**k * (u[i] * u[j]) for k, u in enumerate(axes)) for j in range(size)]
                    for i in range(size)
                ]
            )
        return cls(matrices, [[chance.gauss(0, spread) for _ in range(size)] for _ in range(nodes)])

    def gradient(self, node, x):
        return [dot(row, x) + b for row, b in zip(self.matrices[node], self.vectors[node])]

    def value(self, x):
        return sum(dot(x, blend(0.5, self.gradient(i, x), 0.5, self.vectors[i])) for i in range(self.nodes))

    def write(self, directory):
        """Returns the options that name its files."""
        options = ["--model", "quadratic"]
        pathlib.Path(directory).mkdir(parents=True, exist_ok=True)
        for node, (matrix, vector) in enumerate(zip(self.matrices, self.vectors)):
            path = pathlib.Path(directory, f"quadratic{node}.csv")
            path.write_text(csv_text([*row, b] for row, b in zip(matrix, vector)))
            options += ["--data", path]
        return options


def regression_rows(count, model, seed=1):
    """Three features in very different units, and a target."""
    chance = random.Random(seed)
    rows = []
    for _ in range(count):
        z = [chance.gauss(0, 1) for _ in range(3)]
        score = 0.5 + z[0] - 0.7 * z[1] + 0.2 * z[2]
        if model == "logistic":
            target = int(chance.random() * (1 + math.exp(-score)) < 1)
        elif model == "poisson":
            target = int(math.exp(score / 2) * chance.expovariate(1))
        else:
            target = round(score + chance.gauss(0, 1), 4)
        rows.append([round(z[0], 4), round(500 + 80 * z[1], 2), round(0.01 * (z[2] + z[0]), 6), target])
    return rows


def table_with_categories(count, model, seed=1):
    """regression_rows as CSV, with a category between the numbers and the target."""
    rows = [[*row[:3], ("east", "north", "west")[i % 3], row[3]] for i, row in enumerate(regression_rows(count, model, seed))]
    return csv_text(rows, ["x", "mass", "drift", "ward", "y"])


def pooled_fit(rows, model, l2, intercept=True):
    """Newton's method. Returns the coefficients with any intercept last, and the Hessian."""
    design = [row[:-1] + [1] * intercept for row in rows]
    size = len(design[0])
    penalty = [l2] * (size - intercept) + [0] * intercept
    link = {"linear": lambda z: z, "poisson": math.exp, "logistic": lambda z: 1 / (1 + math.exp(-z))}[model]
    variance = {"linear": lambda m: 1, "poisson": lambda m: m, "logistic": lambda m: m * (1 - m)}[model]
    w = [0.0] * size
    columns = list(zip(*design))
    for _ in range(15):
        means = [link(dot(w, x)) for x in design]
        slopes = [(m - row[-1]) / len(rows) for m, row in zip(means, rows)]
        weighted = [[variance(m) * x / len(rows) for m, x in zip(means, column)] for column in columns]
        hessian = [[dot(weighted[i], columns[j]) + penalty[i] * (i == j) for j in range(size)] for i in range(size)]
        gradient = [dot(slopes, columns[i]) + penalty[i] * w[i] for i in range(size)]
        w = blend(1, w, -1, solve(hessian, gradient))
    return w, hessian
