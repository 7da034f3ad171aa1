"""LIBSVM files that leave indices unused."""

import json
import math
import subprocess

from support.hashed import GREATEST_INDEX, hashed_indices, libsvm_text, sparse_rows
from support.oracle import Problem, np, pooled
from support.programs import TestCase, data_options, fit, meshfit, settings

FEATURES = 12
ROWS = sparse_rows(240, FEATURES, 3)
HASHED = hashed_indices(FEATURES)
MOST_LISTED = 1_000_000


class HashedCase(TestCase):
    def fit_on(self, indices, *options, rows=ROWS, **keywords):
        self.data = self.write("rows.svm", libsvm_text(rows, indices))
        result = fit("sim", "--data", self.data, "--nodes", 3, "--split", "sorted", *options, **keywords)
        self.path = self.write("model.json", result.model_text or "")
        return result


class Fitting(HashedCase):
    def assert_as_if_dense(self, rows, features, *options):
        dense = self.fit_on(range(1, features + 1), *options, rows=rows, trace=True)
        indices = hashed_indices(features)
        hashed = self.fit_on(indices, *options, rows=rows, trace=True)
        self.assertEqual(hashed.model, dense.model | {"format": 2, "features": list(map(str, indices))})
        self.assertEqual([row["objective"] for row in hashed.trace], [row["objective"] for row in dense.trace])
        self.assert_one_model(hashed, 3)

    def test_the_model_is_that_of_the_rows_renumbered(self):
        jobs = [["linear"], ["huber"], ["poisson", "--no-intercept"], ["logistic", "--l2", 0], ["logistic", "--l1", 0.02], ["softmax"]]
        jobs += [["logistic", "--method", method, "--iterations", 20] for method in ("gta", "dgd", "intsync")]
        for job in jobs:
            with self.subTest(job):
                self.assert_as_if_dense(sparse_rows(240, FEATURES, 3, classes=2 + (job == ["softmax"])), FEATURES, "--model", *job)

    def test_so_it_is_where_only_some_features_are_scaled(self):
        rows = [(label, values | {2500: 1e-5 * i}) for i, (label, values) in enumerate(sparse_rows(150, 3000, 20))]
        self.assert_as_if_dense(rows, 3000, "--model", "logistic", "--iterations", 10)

    def test_coefficients_and_standard_errors_are_numpys(self):
        x = np.array([[float(f"{values.get(j, 0):g}") for j in range(FEATURES)] for _, values in ROWS])
        answer = pooled(Problem("logistic", x, np.array([label for label, _ in ROWS]), np.ones(len(ROWS))))
        for indices in (HASHED, [0, *HASHED[1:]], hashed_indices(FEATURES, 5000)):
            model = self.fit_on(indices, "--model", "logistic", "--l2", 0).model
            places = [model["features"].index(str(index)) for index in indices]
            for key, wanted in (("coefficients", answer.coefficients), ("std_errors", answer.errors)):
                self.assert_close([model[key][place] for place in places] / answer.errors[1:, 0], wanted[1:, 0] / answer.errors[1:, 0], 1e-4)

    def test_sites_may_share_no_index_or_have_none(self):
        files = ["1 5:1\n3 5:2\n", "", "4 16777216:2\n", "0\n", "6 0:3\n"]
        paths = [self.write(f"{site}.svm", text) for site, text in enumerate(files)]
        options = ["--model", "linear", "--no-intercept", "--format", "libsvm"]
        for command, more in (("sim", ["--topology", "line"]), ("run", [])):
            model = fit(command, *data_options(paths), *options, *more).model
            self.assertEqual(model["features"], ["0", "5", "16777216"])
            self.assert_close(model["coefficients"], [2, 1.4, 2], 1e-9)

    def test_a_dropped_row_brings_no_index(self):
        path = self.write("gaps.svm", "1 3000000:1\n2 3000000:2\n5 7:1 9000000:NA\n")
        self.assertEqual(fit("sim", "--data", path, "--model", "linear", "--missing", "drop").model["features"], ["3000000"])

    def test_min_rows_counts_a_sites_rows_and_not_those_of_an_index(self):
        job = ["--data", self.write("rare.svm", "1 5:1\n2 5:2\n4 5:3 9000000:1\n"), "--model", "linear", "--min-rows"]
        self.assertEqual(fit("sim", *job, 3).model["features"], ["5", "9000000"])
        self.assert_refused(meshfit("sim", *job, 4), "min-rows")

    def test_messages_name_the_files_own_index(self):
        cases = [("1 9:1\n0 5000000:1e200\n", "linear", "feature number 5000000 "), ("1 5000000:1\n0\n1\n", "logistic", "by '5000000'")]
        for text, model, part in cases:
            done = meshfit("sim", "--data", self.write("bad.svm", text), "--model", model, "--l2", 0)
            self.assertIn(part, done.stderr)
            self.assertNotEqual(done.returncode, 0)

    def test_agreeing_takes_under_two_bytes_for_a_hashed_index(self):
        rows, job = sparse_rows(100, 4000, 40), ["--model", "logistic", "--nodes", 2, "--iterations", 1]
        dense, hashed = (self.fit_on(indices, *job, rows=rows)["wire_bytes"] for indices in (range(1, 4001), hashed_indices(4000)))
        self.assertLess(hashed - dense, 2 * 2 * 4000)  # once up the tree, and once down


class Listing(HashedCase):
    def test_up_to_a_million_unused_indices_are_listed(self):
        for unused, listed in ((MOST_LISTED, MOST_LISTED + 2), (MOST_LISTED + 1, 2)):
            path = self.write("two.svm", f"1 2:1\n-1 {unused + 2}:1\n")
            model = fit("sim", "--data", path, "--model", "logistic").model
            self.assertEqual((model["format"], len(model["features"]), len(model["coefficients"])), (1 + (listed == 2), listed, listed))
            found = json.loads(meshfit("check", path, "--json").stdout)
            self.assertEqual((found["features"], found["features_in_use"]), (listed, 2))

    def test_an_unused_index_is_listed_as_a_column_of_zeros_is(self):
        rows = [(label, {j: values.get(j, 0) for j in range(4)} | {4: 2 * values.get(1, 0)}) for label, values in ROWS]
        for indices in ([2, 3, 6, 7, 9], [0, 4, 5, 6, 30]):
            every = range(min(indices[0], 1), indices[-1] + 1)
            filled = [(label, dict.fromkeys(every, 0) | {indices[j]: value for j, value in values.items()}) for label, values in rows]
            for job in (["linear"], ["softmax", "--l2", 0], ["logistic"], ["linear", "--l1", 1e-3]):
                with self.subTest(job, indices=indices):
                    model = self.fit_on(indices, "--model", *job, rows=rows).model
                    zeros = self.fit_on(range(every.stop), "--model", *job, rows=filled).model
                    self.assertEqual(model["features"], list(map(str, every)))
                    self.assertEqual((model["format"], model["warnings"]), (1, zeros["warnings"]))
                    for key in {"coefficients", "std_errors"} & zeros.keys():
                        np.testing.assert_allclose(np.array(model[key], float), np.array(zeros[key], float), rtol=1e-5)


class Using(HashedCase):
    def test_predictions_and_held_out_scores_pass_over_indices_that_the_model_lacks(self):
        indices = hashed_indices(FEATURES, GREATEST_INDEX - 1)
        unseen = [0, indices[0] - 1, indices[4] + 1, GREATEST_INDEX]
        rows = [(label, values | {FEATURES + i % 4: 9}) for i, (label, values) in enumerate(sparse_rows(40, FEATURES, 3, seed=2))]
        new = self.write("new.svm", libsvm_text(rows, indices + unseen))
        result = self.fit_on(indices, "--model", "linear", "--test", new)
        weights = result.model["coefficients"] + [0] * len(unseen)
        wanted = [result.model["intercept"] + sum(weights[j] * value for j, value in values.items()) for _, values in rows]
        done = meshfit("predict", "--model", self.path, "--data", new)
        self.assert_close([float(word) for word in done.stdout.split()[1:]], wanted, 1e-9)
        self.assertIn("40 entries have an index that the model has not seen", done.stderr)
        self.assertAlmostEqual(result["test"]["rmse"], math.dist(wanted, [label for label, _ in rows]) / math.sqrt(40))
        table = json.loads(meshfit("coefficients", "--model", self.path, "--json").stdout)["coefficients"]
        self.assertEqual([(row["name"], row["estimate"]) for row in table[1:]], list(zip(map(str, indices), weights)))

    def test_liblinear_predicts_the_same(self):
        exported, theirs = self.directory / "model.txt", self.directory / "theirs"
        self.fit_on(hashed_indices(FEATURES, MOST_LISTED + 100), "--model", "softmax", rows=sparse_rows(90, FEATURES, 3, classes=3))
        self.assertEqual(meshfit("export", "--model", self.path, "--out", exported).returncode, 0)
        subprocess.run(["liblinear-predict", "-q", self.data, exported, theirs], check=True)
        ours = [line.split(",")[0] for line in meshfit("predict", "--model", self.path, "--data", self.data).stdout.splitlines()[1:]]
        self.assertEqual((theirs.read_text().split(), len(set(ours))), (ours, 3))

    def test_an_export_of_too_many_weights_is_refused(self):
        self.fit_on(HASHED, "--model", "softmax", *settings(iterations=1), rows=[(i, {i % FEATURES: 1}) for i in range(17)])
        self.assert_refused(meshfit("export", "--model", self.path), "16777216 indices for each of 17 classes")

    def test_a_damaged_list_of_indices_is_refused(self):
        model = self.fit_on(HASHED, "--model", "linear").model
        first, second, *rest = model["features"]
        lists = [[second, first, *rest], [first, first, *rest], [f"0{first}", second, *rest], ["x", second, *rest], [second, *rest, "16777217"]]
        for change, part in [({"features": names}, "features") for names in lists] + [({"format": 1}, "features"), ({"format": 3}, "upgrade")]:
            self.path.write_text(json.dumps(model | change))
            self.assert_refused(meshfit("predict", "--model", self.path, "--data", self.data), part)
