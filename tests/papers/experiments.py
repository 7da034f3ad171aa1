"""The five papers' cases. Each function runs one in the simulator and returns what it measured.
Given a Figures, it also draws."""

import math
import statistics

from support.problems import Quadratic, distance
from support.programs import SHARED, fit, meshfit, settings


class Figures:
    """Collects traces, and draws them into a directory. Without one, it only runs the jobs."""

    def __init__(self, scratch, directory=None):
        self.scratch, self.directory, self.curves = scratch, directory, []

    def sim(self, curve, *options, trace=False):
        drawn = bool(curve and self.directory)
        result = fit("sim", *options, trace=trace or drawn)
        if drawn:
            self.curves.append(self.scratch / f"{curve}.csv")
            self.curves[-1].write_text(result.trace_text)
        return result

    def draw(self, name, title, *options, keep=False):
        if self.directory:
            done = meshfit("report", *self.curves, "--title", title, "--out", self.directory / f"{name}.svg", *options)
            assert done.returncode == 0, done.stderr
        self.curves = self.curves if keep else []


def intsync(figures):
    """4 nodes, 10 unknowns, a = 1/(2L), r = 0.03, and errors of norm epsilon on every link."""
    nodes, least, greatest, r = 4, 1.0, 20.0, 0.03
    problem = Quadratic.random(nodes, 10, least, greatest, spread=2000)
    total = nodes * greatest
    options = [*problem.write(figures.scratch), "--iterations", 400, *settings(step=1 / (2 * total))]

    def measure(curve, *more):
        trace = figures.sim(curve, *options, *more, trace=True).trace
        gaps = [row["objective"] - problem.least for row in trace]
        cut = next(row for row, gap in zip(trace, gaps) if gap < -problem.least / 1000)
        return {"barriers": int(cut["barriers"]) - 1, "gap": max(gaps[-50:])}

    results = {}
    for epsilon in (0.01, 0.1, 1, 10):
        noise = ["--noise", f"bounded:{epsilon}"]
        results[epsilon] = measure(f"intsync, epsilon {epsilon}", "--method", "intsync", *noise, *settings(r=r))
        results[epsilon]["bound"] = epsilon**2 * nodes**2 / (2 * (least - total * (r / (1 - r)) ** 2))
        results[epsilon]["igdds barriers"] = measure(epsilon == 1 and "igdds, epsilon 1", "--method", "igdds", *noise)["barriers"]
    measure("gd", "--method", "gd")
    figures.draw("intsync-iterations", "intsync: the gap settles by epsilon", "--optimum", problem.least, keep=True)
    figures.draw("intsync-barriers", "intsync: the same against barriers", "--optimum", problem.least, "--x", "barriers")
    return results


def scalar_problem(weights, centres):
    """f_i = w_i (x - c_i)^2, less a constant."""
    return Quadratic([[[2 * w]] for w in weights], [[-2 * w * c] for w, c in zip(weights, centres)])


def compressed_dgd(figures, problem, topology, variants, seeds):
    """The root mean square distance of each variant from exact DGD after 5,000 iterations."""
    options = [*problem.write(figures.scratch), "--topology", topology, "--iterations", 5000, *settings(step=0.01)]
    exact = figures.sim("dgd, exact", *options, "--method", "dgd").model["coefficients"]
    results = {}
    for name, more in variants.items():
        runs = [figures.sim(not seed and name, *options, "--codec", "round:1", "--seed", seed, *more) for seed in range(seeds)]
        results[name] = math.sqrt(statistics.mean(distance(run.model["coefficients"], exact) ** 2 for run in runs))
    return results


def adc_dgd_star(figures, seeds=8):
    problem = scalar_problem([-4, 2, 2, 5], [0, 0.2, -0.3, 0.1])
    variants = {"dgd, rounded": ["--method", "dgd"]}
    variants |= {f"adc-dgd, gamma {gamma}": ["--method", "adc-dgd", *settings(amplify=gamma)] for gamma in (0.6, 0.8, 1, 1.2)}
    results = compressed_dgd(figures, problem, "star", variants, seeds)
    figures.draw("adc-dgd-star", "adc-dgd: a star of four, rounded to integers", "--y", "gradient", "--log-x")
    return results


def adc_dgd_rings(figures, seeds=4):
    results = {}
    for nodes in (3, 5, 10, 20):
        problem = scalar_problem([1 + 7 * i % 9 for i in range(nodes)], [5 * i % 11 / 10 for i in range(nodes)])
        name = f"adc-dgd, {nodes} nodes"
        results |= compressed_dgd(figures, problem, "ring", {name: ["--method", "adc-dgd"]}, seeds)
        figures.curves = [curve for curve in figures.curves if "exact" not in curve.name]
    figures.draw("adc-dgd-rings", "adc-dgd: rings", "--y", "gradient", "--log-x")
    return results


def near_dgd(figures):
    """10 nodes, 10 unknowns, condition number 2, two neighbours a side, growing consensus."""
    problem = Quadratic.random(10, 10, 1, 2, spread=10)
    options = [*problem.write(figures.scratch), "--topology", "ring:2", "--method", "near-dgd", "--iterations", 90]
    results = {}
    for codec in ("digits:2", "digits:4", "digits:8", "digits:1,1,5", "f64"):
        result = figures.sim(codec, *options, "--codec", codec, *settings(grow="linear"), trace=True)
        error = distance(result.model["coefficients"], problem.optimum) / math.hypot(*problem.optimum)
        enough = next((row for row in result.trace if row["gradient_norm"] < 1e-9), {"digits": math.nan})
        results[codec] = {"error": error, "digits to 1e-9": enough["digits"]}
    figures.draw("near-dgd-iterations", "near-dgd: fixed and growing digits", "--y", "gradient", keep=True)
    figures.draw("near-dgd-digits", "near-dgd: the same against digits sent", "--y", "gradient", "--x", "digits")
    return results


def vra_rate(figures, seeds=6):
    """The mean square error of the nodes' iterates under unit Gaussian noise on a ring of 10."""
    problem = Quadratic.random(10, 10, 1, 4, spread=3)
    options = [*problem.write(figures.scratch), "--topology", "ring", "--noise", "gaussian:1"]
    results = {}
    for method in ("vra", "robust-push-pull"):
        results[method] = {}
        for k in (100, 1000, 10000):
            runs = [
                figures.sim(k == 10000 and not seed and method, *options, "--method", method, "--iterations", k, "--seed", seed, trace=True)
                for seed in range(seeds if k < 10000 else seeds // 3)
            ]
            results[method][k] = statistics.mean(
                distance(run.model["coefficients"], problem.optimum) ** 2 + run.trace[-1]["consensus_error"] ** 2 for run in runs
            )
    figures.draw("vra-rate", "vra: unit Gaussian noise", "--optimum", problem.least, "--log-x")
    return results


def vra_logistic(figures, name, data, nodes, topology):
    """The gap after 1,000 iterations of logistic regression on a Dirichlet split."""
    job = ["--data", SHARED / data, "--model", "logistic", "--l2", 0.1, "--no-intercept"]
    least = fit("sim", *job, "--tol", 1e-10)["objective"]
    options = [*job, "--nodes", nodes, "--split", "dirichlet:1", "--topology", topology, "--iterations", 1000]
    results = {}
    for channel, how in (("noise", ["--noise", "gaussian:0.01"]), ("quantizer", ["--codec", "round:0.03"])):
        for gradients, keys, methods in (
            ("exact", [], ("vra", "vra-gt", "robust-push-pull", "decaying-gt")),
            ("batch", settings(batch=16), ("vra", "gt-hsgd", "ic-gt")),
        ):
            gaps = {method: figures.sim(method, *options, *how, *keys, "--method", method)["objective"] - least for method in methods}
            results[f"{channel}, {gradients}"] = gaps
            figures.draw(f"vra-{name}-{channel}-{gradients}", f"vra: {name}, {channel}, {gradients} gradients", "--optimum", least, "--log-x")
    return results


def gta_problem(figures):
    """16 nodes, 10 unknowns, condition number 1e4."""
    problem = Quadratic.random(16, 10, 1e-4, 1, aligned=True)
    return problem, [*problem.write(figures.scratch), "--method", "gta"]


def gta_linear(figures):
    """The gradient's norm every 300 iterations on a ring, where a linear rate is a constant ratio."""
    options = [*Quadratic.random(16, 10, 0.02, 1, aligned=True).write(figures.scratch), "--method", "gta", "--topology", "ring"]
    results = {}
    for variant in (1, 2, 3):
        keys = settings(variant=variant, step=0.15)
        trace = figures.sim(f"variant {variant}", *options, *keys, "--iterations", 1800, trace=True).trace
        results[variant] = [row["gradient_norm"] for row in trace[599::300]]
    figures.draw("gta-linear", "gta: condition number 50, on a ring", "--y", "gradient")
    return results


def gta_tuned(figures, topology, cases, iterations):
    """For each (variant, nc, ng), the best step of 2, 1.5, 1, 0.7, ... and the gap it leaves."""
    problem, options = gta_problem(figures)
    results = {}
    for variant, nc, ng in cases:
        job = [*options, "--topology", topology, "--iterations", iterations, *settings(variant=variant, consensus=nc, gradients=ng)]
        for step in (1.9, 1.4, 1, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12, 0.08):
            result = fit("sim", *job, *settings(step=step), codes=(0, 1))
            if not result.code and result["gradient_ratio"] < 1:
                break
        name = f"variant {variant}, nc {nc}, ng {ng}"
        if figures.directory:
            figures.sim(name, *job, *settings(step=step))
        results[name] = {"step": step, "gap": (result["objective"] - problem.least) / -problem.least}
    figures.draw(f"gta-{topology.split(':')[0]}", f"gta: condition number 1e4, {topology}", "--optimum", problem.least)
    return results
