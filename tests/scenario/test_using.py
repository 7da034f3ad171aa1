"""A model in use: predictions, held-out scores, and export."""

import csv
import json
import math
import random
import subprocess

from support.problems import csv_text, dot, regression_rows
from support.programs import TestCase, data_options, fit, meshfit

HEADER = ["x", "mass", "drift", "y"]


class UsingCase(TestCase):
    def train(self, text, *options, name="train.csv"):
        self.model = fit("sim", "--data", self.write(name, text), "--nodes", 2, *options).model
        self.path = self.write("model.json", json.dumps(self.model))

    def predict(self, text, *options):
        return meshfit("predict", "--model", self.path, "--data", self.write("new.csv", text), *options)

    def lines(self, text, *options):
        done = self.predict(text, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return list(csv.reader(done.stdout.splitlines()))


class Predicting(UsingCase):
    def test_predictions_and_metrics_with_columns_by_name(self):
        for model, link in (("linear", float), ("poisson", math.exp), ("logistic", lambda z: 1 / (1 + math.exp(-z)))):
            with self.subTest(model):
                self.train(csv_text(regression_rows(100, model), HEADER), "--model", model)
                rows = regression_rows(40, model, seed=2)
                wanted = [link(dot(self.model["coefficients"], row) + self.model["intercept"]) for row in rows]
                lines = self.lines(csv_text([[c, "word", b, a] for a, b, c, _ in rows], ["Drift", "note", "MASS", "x"]))
                self.assert_close([float(line[-1]) for line in lines[1:]], wanted, 1e-9)
                score = json.loads(self.predict(csv_text(rows, HEADER), "--json").stdout)
                self.assertEqual(score["rows"], 40)
                if model == "logistic":
                    self.assertEqual([line[0] for line in lines], ["prediction"] + [str(int(p > 0.5)) for p in wanted])
                    self.assertEqual(score["accuracy"], sum((p > 0.5) == row[3] for p, row in zip(wanted, rows)) / 40)
                else:
                    self.assertAlmostEqual(score["rmse"], math.dist(wanted, [row[3] for row in rows]) / math.sqrt(40))

    def test_text_that_looks_like_a_formula_stays_text(self):
        labels = ["=1+1", "-1", "@cmd", 'say "a, b"']
        self.train("x;y\n" + "".join(f"{i % 4 * 10 + i % 3};{labels[i % 4]}\n" for i in range(60)), "--model", "softmax")
        header, *lines = self.lines("x\n1\n11\n21\n31\n")
        self.assertEqual([line[0] for line in lines], ["'=1+1", "-1", "'@cmd", labels[3]])
        self.assertEqual(header[1:], [f"probability {label}" for label in ("-1", "=1+1", "@cmd", labels[3])])
        self.assertAlmostEqual(sum(map(float, lines[0][1:])), 1)

    def test_what_is_unseen_or_missing_is_reported(self):
        text = "x,kind,y\n" + "".join(f"{i % 5},{'ab'[i % 2]},{'yes' if i % 3 else 'no'}\n" for i in range(30))
        new = "x,kind,y\n1,a,yes\n2,zebra,yes\n?,a,no\n3,b,maybe\n"
        self.train(text, "--model", "logistic")
        self.assert_refused(self.predict(new), "new.csv:4", "missing")
        self.assert_refused(self.predict("x,y\n1,no\n"), "no column 'kind'")
        self.assert_refused(self.predict("x,kind\n1,a\nmany,a\n"), "new.csv:3", "'many' is not a number")
        self.assert_refused(self.predict("1 1:1\n"), "fitted to CSV")
        done = self.predict(new, "--missing", "drop", "--json")
        score = json.loads(done.stdout)
        self.assertEqual([score[key] for key in ("rows", "skipped_rows", "scored_rows")], [3, 1, 2])
        self.assertEqual((score["unseen_levels"], score["unseen_labels"]), ({"kind": {"zebra": 1}}, {"maybe": 1}))
        self.assertRegex(done.stderr, "(?s)(?=.*zebra)(?=.*maybe)(?=.*no prediction)")
        self.assertEqual(self.lines(new, "--missing", "drop")[3], ["NA", "NA"])
        self.train(text, "--model", "logistic", "--missing", "mean")
        self.assertEqual(self.lines(new)[3], self.lines("x,kind\n2,a\n")[1])

    def test_a_damaged_model_file_is_refused(self):
        self.train(csv_text(regression_rows(30, "logistic"), HEADER), "--model", "logistic")
        changes = [({"format": 2}, "upgrade"), ({"coefficients": [1]}, "coefficients"), ({"features": HEADER[2::-1]}, "features"), ({"positive": ["7"]}, "positive"), ({"intercept": None}, "intercept")]
        for change, part in changes:
            self.path.write_text(json.dumps(self.model | change))
            self.assert_refused(self.predict("x,mass,drift\n1,2,3\n"), "model.json", part)
        self.path.write_text(json.dumps(self.model)[:-20])
        self.assert_refused(self.predict("x\n1\n"), "JSON")

    def test_a_held_out_score_is_summed_over_the_sites(self):
        tests = [regression_rows(count, "linear", seed=count) for count in (10, 50)]
        paths = [self.write(f"test{i}.csv", csv_text(rows, HEADER)) for i, rows in enumerate(tests)]
        data = [self.write(f"{i}.csv", csv_text(regression_rows(40, "linear", seed=i), HEADER)) for i in range(3)]
        job = [*data_options(data), "--model", "linear", "--test", paths[0], "--test", paths[1]]
        for command in ("sim", "run"):
            result = fit(command, *job)
            misses = [dot(result.model["coefficients"], row) + result.model["intercept"] - row[3] for row in tests[0] + tests[1]]
            self.assertEqual(result["test"]["rows"], 60)
            self.assertAlmostEqual(result["test"]["rmse"], math.sqrt(dot(misses, misses) / 60))
        paths[1].write_text("x,mass,y\n1,2,3\n")
        self.assert_refused(meshfit("sim", *job), "n1: ", "test1.csv:1", "no column 'drift'")


class Exporting(UsingCase):
    def test_liblinear_predicts_the_same(self):
        chance = random.Random(5)
        for model, labels in (("logistic", (1, 2)), ("squared-hinge", (-1, 1)), ("softmax", (3, 5, 9)), ("softmax", (0, 1)), ("linear", (0.5, 7))):
            for intercept in ([], ["--no-intercept"]):
                with self.subTest(model, labels=labels, intercept=intercept):
                    text = "".join(f"{labels[i % len(labels)]} 1:{chance.gauss(i % len(labels), 1):.3f} {2 + i % 5}:1\n" for i in range(90))
                    self.train(text, "--model", model, *intercept, name="train.svm")
                    exported, theirs = self.directory / "model.txt", self.directory / "theirs"
                    self.assertEqual(meshfit("export", "--model", self.path, "--out", exported).returncode, 0)
                    subprocess.run(["liblinear-predict", "-q", self.directory / "train.svm", exported, theirs], check=True)
                    ours = [float(line[0]) for line in self.lines(text)[1:]]
                    self.assert_close([float(word) for word in theirs.read_text().split()], ours, 1e-9)
                    self.assertGreater(len(set(ours)), 1)
