"""The fits that are raced against MPI."""

import collections
import dataclasses

from support.programs import expected_fit

NODES = 4
DENSE_ROWS, DENSE_COLUMNS = 1_000_000, 50
NEWTON_STEPS = 8  # of the reference; it is checked that they are enough

# An algorithm is Open MPI's number for an all-reduce; 0 leaves the choice to it.
Baseline = collections.namedtuple("Baseline", "name program algorithm")
IRLS = Baseline("IRLS", "irls_mpi", 0)
NEWTON_CG = Baseline("Newton-CG", "newton_mpi", 0)
EVERY_BASELINE = [
    IRLS,
    Baseline("IRLS, recursive doubling", "irls_mpi", 3),  # the fewest hops
    Baseline("IRLS, reduce and broadcast", "irls_mpi", 2),  # the fewest bytes
    NEWTON_CG,
]


@dataclasses.dataclass
class Problem:
    args: list  # for meshfit, in the directory of the reference data
    objective: float  # at the optimum
    positive_from: int  # the least label of the positive class
    baselines: list

    @property
    def l2(self):
        return self.args[self.args.index("--l2") + 1]


def least_objective(x, y, l2):
    import numpy

    w = numpy.zeros(x.shape[1])
    for _ in range(NEWTON_STEPS):
        miss = 1 / (1 + numpy.exp(y * (x @ w)))
        gradient = l2 * w - x.T @ (y * miss) / len(y)
        w -= numpy.linalg.solve(x.T * (miss * (1 - miss)) @ x / len(y) + l2 * numpy.eye(len(w)), gradient)
    assert numpy.linalg.norm(gradient) < 1e-10
    return numpy.logaddexp(0, -y * (x @ w)).mean() + l2 / 2 * w @ w


def dense(scratch):
    """Correlated Gaussian features to four decimals, and labels from a logistic model."""
    import numpy

    chance, path, l2 = numpy.random.default_rng(1), scratch / "dense.csv", 1 / DENSE_ROWS
    x = (chance.normal(size=(DENSE_ROWS, DENSE_COLUMNS)) + 0.5 * chance.normal(size=(DENSE_ROWS, 1))).round(4)
    y = numpy.where(chance.logistic(size=DENSE_ROWS) < x @ chance.normal(size=DENSE_COLUMNS) / DENSE_COLUMNS**0.5, 1, -1)
    header = "".join(f"x{j}," for j in range(DENSE_COLUMNS)) + "y"
    numpy.savetxt(path, numpy.column_stack([x, y]), fmt=DENSE_COLUMNS * "%.4f," + "%d", header=header, comments="")
    args = ["--data", path, "--nodes", NODES, "--split", "sorted", "--model", "logistic", "--l2", l2, "--no-intercept"]
    return Problem(args, least_objective(x, y, l2), positive_from=1, baselines=[IRLS, NEWTON_CG])


def reference(name, **traits):
    case = expected_fit(name)
    return Problem(case["args"], case["objective"], **traits)


PROBLEMS = {
    "a9a": lambda _: reference("a9a", positive_from=1, baselines=EVERY_BASELINE),
    "news20": lambda _: reference("news20", positive_from=11, baselines=[NEWTON_CG]),
    "dense": dense,
}
