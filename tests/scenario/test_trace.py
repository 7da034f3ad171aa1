"""Traces, and the report that plots them."""

import re
import xml.etree.ElementTree as xml

from support.problems import Quadratic, blend, distance
from support.programs import TestCase, fit, meshfit, settings


class Traces(TestCase):
    def setUp(self):
        super().setUp()
        self.problem = Quadratic.random(4, 3, 1, 5)
        self.options = [*self.problem.write(self.directory), "--topology", "ring"]

    def test_the_first_row_by_hand(self):
        keys = settings(step=0.1, consensus=2, digit_cost=0.5, gradient_cost=10)
        row = fit("sim", *self.options, "--method", "dgd", "--codec", "digits:4", "--iterations", 3, *keys, trace=True).trace[0]
        iterates = [blend(-0.1, b) for b in self.problem.vectors]
        mean = [sum(column) / 4 for column in zip(*iterates)]
        gradient = [sum(column) for column in zip(*(self.problem.gradient(i, mean) for i in range(4)))]
        self.assertAlmostEqual(row["objective"], self.problem.value(mean), 12)
        self.assertAlmostEqual(row["gradient_norm"], distance(gradient, [0] * 3), 12)
        self.assertAlmostEqual(row["consensus_error"] ** 2, sum(distance(x, mean) ** 2 for x in iterates) / 4, 12)
        counts = [row[name] for name in ("iteration", "rounds", "gradient_evaluations", "digits", "cost")]
        self.assertEqual(counts, [1, 2, 1, 2 * 3 * 4, 0.5 * 24 + 10])

    def test_tracing_does_not_change_the_run_or_its_figures(self):
        options = [*self.options, "--method", "gta", "--iterations", 2500, "--delay", 5, *settings(check=10**6)]
        traced, plain = fit("sim", *options, trace=True), fit("sim", *options)
        self.assertEqual((traced.model, traced["barriers"]), (plain.model, plain["barriers"]))
        self.assertEqual([row["iteration"] for row in traced.trace], list(range(1, 2501)))
        for figure, column in (("wire_bytes", "bytes"), ("solve_seconds", "time")):
            self.assert_relative(traced[figure], plain[figure], 0.02)
            self.assert_relative(traced.trace[-1][column], plain[figure], 0.02)
        self.assertEqual(traced.trace[-1]["objective"], plain["objective"])

    def traces(self):
        runs = {"gta": "gta", "<b>&dgd": "dgd"}
        return [
            self.write(f"{name}.csv", fit("sim", *self.options, "--method", method, "--iterations", 3000, trace=True).trace_text)
            for name, method in runs.items()
        ]

    def test_the_page_is_self_contained_and_keeps_names_as_text(self):
        page = meshfit("report", *self.traces()).stdout
        self.assertEqual(page.count("<svg"), 8 * 3)
        for axis in ("iterations", "bytes", "barriers", "time", "cost"):
            self.assertIn(f"<label for='{axis}'>", page)
        self.assertNotRegex(page, r"<b>|<script|src=|href=|nan|inf\b")
        self.assertLess(len(page), 600000)

    def test_the_svg_puts_points_where_they_belong(self):
        header = "iteration,objective,gradient_norm,consensus_error,rounds,barriers,gradient_evaluations,digits,bytes,time,cost\n"
        trace = self.write("t.csv", header + "".join(f"{k},1,{10.0**-k},0,0,0,0,0,{k * k},0,0\n" for k in range(7)))
        out = self.directory / "plot.svg"
        self.assertEqual(meshfit("report", trace, "--y", "gradient", "--out", out).returncode, 0)
        curve = next(path for path in xml.parse(out).getroot() if path.get("stroke-width"))
        points = [tuple(map(float, pair)) for pair in re.findall(r"[ML]([\d.]+) ([\d.]+)", curve.get("d"))]
        for axis, (first, last) in enumerate(zip(points[0], points[-1])):
            self.assertGreater(last, first)
            self.assert_close([point[axis] for point in points], [first + (last - first) * k / 6 for k in range(7)], 0.1)

    def test_a_file_that_is_no_trace(self):
        self.assert_refused(meshfit("report", self.write("other.csv", "a,b\n1,2\n")), "other.csv:1", "no column 'iteration'")
        self.assert_refused(meshfit("report", "x.csv", "--x", "age"), "'age' is not one of iterations")
