"""`--analysis describe` in the simulator, against pandas on the pooled rows."""

import json
import os
import re
import unicodedata

from support.describing import DESCRIBE, DescribeCase, awkward_numbers, np, patients, pd
from support.programs import data_options, meshfit

SEEDS = int(os.environ.get("MESHFIT_DESCRIBE_SEEDS", 8))


class Case(DescribeCase):
    def setUp(self):
        super().setUp()
        self.chance = np.random.default_rng(3)

    def try_on(self, paths, *options):
        return meshfit("sim", *data_options(paths), *DESCRIBE, *options)

    def files(self, *texts):
        return [self.write(f"site{i}.csv", text) for i, text in enumerate(texts)]


class Numbers(Case):
    def test_seeded_awkward_tables(self):
        for seed in range(SEEDS):
            chance = np.random.default_rng(seed)
            rows = [1, 2, 3, 6][seed] if seed < 4 else int(chance.integers(7, 300))
            frame = pd.DataFrame({**awkward_numbers(chance, rows), "word": chance.choice(["a", "b", 'say "c", \\'], rows)})
            frame = frame.mask(chance.random(frame.shape) < 0.2 * (seed > 3)).assign(group=chance.integers(0, 3, rows))
            by = "group" if seed % 2 else None
            with self.subTest(seed=seed):
                paths = self.cut(frame, *sorted(chance.integers(0, rows + 1, 3)))
                self.assert_described(self.describe(paths, "--topology", "line", "--min-rows", int(seed % 3 == 2), *["--by", by] * bool(by)).model, frame, by)

    def test_the_coarse_search_of_min_rows_finds_the_same_in_more_rounds(self):
        frame = pd.DataFrame(awkward_numbers(self.chance, 200))
        paths = self.cut(frame, 50, 120)
        fine, coarse = self.describe(paths), self.describe(paths, "--min-rows", 10)
        self.assert_described(coarse.model, frame)
        self.assertEqual(coarse.model, fine.model)
        self.assertLess(fine["barriers"], coarse["barriers"])
        self.assertLessEqual(fine["barriers"], 17)
        self.assertLessEqual(coarse["barriers"], 40)

    def test_short_numbers_take_few_rounds(self):
        frame = patients(self.chance, 3000).drop(columns="marker")
        self.assertLessEqual(self.describe(self.cut(frame, 1000, 2000), "--by", "arm")["barriers"], 9)

    def test_values_at_both_ends_of_the_range(self):
        most = "1.7976931348623157e308"
        a, b = self.describe(self.files(f"a,b\n{most},-{most}\n", f"a,b\n{most},{most}\n")).model["columns"]
        self.assertEqual((a["mean"], a["sd"], a["quartiles"]), (float(most), 0, [float(most)] * 3))
        self.assertEqual((b["mean"], b["sd"], b["quartiles"][1]), (0, None, 0))
        self.assert_relative(b["quartiles"][2], float(most) / 2, 1e-15)

    def test_a_wide_table(self):
        frame = pd.DataFrame(self.chance.normal(size=(12, 1500))).add_prefix("x")
        described = self.describe(self.cut(frame, 5))
        self.assertEqual([entry["quartiles"] for entry in described.model["columns"]], frame.quantile([0.25, 0.5, 0.75]).T.to_numpy().tolist())
        self.assertLessEqual(described["barriers"], 17)
        self.assertLessEqual(described["wire_bytes"], 1500 * 1200)

    def test_any_split_and_bad_links(self):
        frame = patients(self.chance, 90)
        for split in ("sorted", "dirichlet:0.1"):
            for by in (None, "smoker"):
                options = ("--nodes", 7, "--split", split, "--topology", "ring", "--loss", 0.2, "--delay", 20, *["--by", by] * bool(by))
                self.assert_described(self.describe(self.cut(frame), *options).model, frame, by)


class Groups(Case):
    def test_standardised_differences(self):
        frame = patients(self.chance, 240).assign(rare=["x", "y", "z"] + ["w"] * 237)
        for by in ("arm", "died", "smoker"):
            result = self.describe(self.cut(frame.sort_values(by), 70, 150), "--by", by).model
            self.assert_described(result, frame, by)
            self.assert_differences(result, frame, by)

    def test_differences_that_are_zero_undefined_or_of_vast_numbers(self):
        rows = "1,1,u,u,1e300,1,a\n1,1,u,u,3e300,2,a\n1,2,u,v,4e300,3,b\n1,2,u,v,6e300,,b\n"
        found = self.describe(self.files("same,apart,word,words,vast,lone,g\n" + rows), "--by", "g").model["standardised_differences"]
        self.assert_relative(found.pop("vast"), 3 / 2**0.5, 1e-14)
        self.assertEqual(found, {"same": 0, "apart": None, "word": 0, "words": None, "lone": None})

    def test_spellings_of_one_group_and_a_column_that_only_groups(self):
        paths = self.files("x;g\n1;1,5\n2;-0\n", "G,x\n1.50,3\n0,4\n")
        result = self.describe(paths, "--by", "g", "--ignore", "g").model
        self.assertEqual([(group["level"], [entry["mean"] for entry in group["columns"]]) for group in result["groups"]], [("0", [3]), ("1.5", [2])])
        self.assert_refused(self.try_on(paths, "--by", 2), "by is column 'g' at n0", "'x' at n1")
        result = self.describe(self.files("x,g\n1,yes\n2,no\n", "x,g\n3,Yes\n"), "--by", "g").model
        self.assertEqual([group["rows"] for group in result["groups"]], [1, 2])
        self.assertIn("letter case", result["warnings"][0])

    def test_limits(self):
        frame = pd.DataFrame({"x": 1.5, "g": range(101), "none": np.nan})
        self.assertEqual(len(self.describe(self.cut(frame[:100], 50), "--by", "g").model["groups"]), 100)
        for ends in ((), (50,)):
            self.assert_refused(self.try_on(self.cut(frame, *ends), "--by", "g"), "'g'", "more than 100 different values")
        self.assert_refused(self.try_on(self.cut(frame), "--by", "none"), "'none' has no value")
        self.assert_refused(self.try_on(self.cut(frame), "--by", "h"), "by: there is no column 'h'")
        wide = pd.DataFrame(np.zeros((100, 1300), int)).add_prefix("x").assign(g=range(100))
        self.assert_refused(self.try_on(self.cut(wide), "--by", "g"), "too many for 100 groups")


class Reading(Case):
    def test_the_options_of_a_fit_apply(self):
        paths = self.files("id;code;x;land\n1;7;1,5;NA\n2;8;-999;DE\n", "land,x,code,id\n,2.5,7,3\n")
        result = self.describe(paths, "--ignore", "id", "--categorical", "code", "--missing-codes", "-999", "--not-missing", "NA").model
        self.assert_described(result, pd.DataFrame({"code": ["7", "8", "7"], "x": [1.5, None, 2.5], "land": ["NA", "DE", None]}))

    def test_empty_rows_columns_and_sites(self):
        paths = self.files("x,word,none\n", "x,word,none\n1,,\n,,\n\n2,,\n", "", "x,word,none\n,,\n,b,\n")
        frame = pd.DataFrame({"x": [1, None, 2, None, None], "word": [None] * 4 + ["b"], "none": np.nan})
        result = self.describe(paths).model
        self.assert_described(result, frame)
        self.assertRegex(result["warnings"][0], "^n1, n3: a row of empty cells counts")
        self.assertEqual(self.describe(paths, "--categorical", "none").model["columns"][2]["levels"], {})
        self.assert_described(self.describe(self.cut(frame[["x"]], 2)).model, frame[["x"]])

    def test_what_cannot_be_described(self):
        ids = pd.DataFrame({"id": [f"p{i}" for i in range(150)], "x": 1})
        self.assert_refused(self.try_on(self.cut(ids, 70)), "'id' has different text in most rows", "--ignore")
        self.assertEqual(len(self.describe(self.cut(ids, 70), "--categorical", "id").model["columns"][0]["levels"]), 150)
        self.assert_refused(self.try_on(self.files("x,y\n1,2\n", "x,y\nlow,2\n")), "'x' has text at n1", "numbers at n0")
        self.assert_refused(self.try_on(self.files("1 1:2 3:4\n")), "LIBSVM")
        self.assert_refused(self.try_on(self.files("x,y\n", "x,y\n")), "no node has any rows")
        self.assert_refused(self.try_on(self.files("x,y\n1,2\n"), "--ignore", "x,y"), "every column is left out")

    def test_keys_of_a_fit_are_refused_by_name(self):
        paths = self.files("x,y\n1,2\n")
        for key, value in dict(model="linear", l2=1, method="gta", target="y", weights="x", missing="drop", tol=0.1, test=paths[0]).items():
            self.assert_refused(self.try_on(paths, f"--{key}", value), f"{key} does not apply to analysis describe")
            self.assert_refused(meshfit("check", *paths, *DESCRIBE, f"--{key}", value), f"{key} does not apply to analysis describe")
        self.assert_refused(meshfit("sim", "--data", paths[0], "--model", "linear", "--by", "x"), "by does not apply")

    def test_check(self):
        paths = self.cut(patients(self.chance, 200).assign(none=np.nan), 100)
        found = json.loads(meshfit("check", *paths, *DESCRIBE, "--by", "arm", "--json").stdout)
        self.assertEqual((found["error"], found["rows"], found["columns"]), (None, 200, 7))
        self.assertEqual([column["role"] for column in found["files"][0]["columns"]], ["column"] * 7 + ["by"])
        self.assert_refused(meshfit("check", *paths, *DESCRIBE, "--by", "smoker", "--min-rows", 5), "only 1 row has no value")


class MinRows(Case):
    def test_a_usual_table_with_a_few_gaps_passes(self):
        frame = patients(self.chance, 600)
        for least in (5, 10):
            self.assert_described(self.describe(self.cut(frame, 200, 400), "--by", "arm", "--min-rows", least).model, frame, "arm")

    def test_each_kind_of_small_cell_stops_the_job(self):
        """Each case has 4 rows in one cell at n1. Node n0 answers, so its error is what a peer hears."""
        good = pd.DataFrame({"x": np.arange(40.0), "word": ["u"] * 40, "g": ["a", "b"] * 20})
        few = good.index.isin([0, 2, 4, 6])
        cases = [
            ("word", (), good.assign(word=np.where(few, "secret", "u")), "4 rows have 'secret'"),
            ("x", (), good.assign(x=good.x.where(few)), "4 rows have a value"),
            ("g", ("--by", "g", "--ignore", "g"), good.assign(g=good.g.mask(few, "secret")), "4 rows have 'secret'"),
            ("g", ("--by", "g"), good.assign(g=good.g.mask(few)), "4 rows have no value"),
            ("x", ("--by", "g"), good.assign(x=good.x.where(few | (good.g == "b"))), "4 rows have a value where 'g' is 'a'"),
            ("word", ("--by", "g"), good.assign(word=np.where(few | (good.g == "b"), "secret", "u")), "4 rows have 'secret' where 'g' is 'a'"),
            ("x", ("--by", "g"), good.assign(x=good.x.where(few | (good.g == "b")), g=good.g.where(good.g == "b")), "4 rows have a value where 'g' is missing"),
        ]
        for column, options, bad, details in cases:
            with self.subTest(details=details):
                paths = self.cut(pd.concat([good, bad]), 40)
                done = self.try_on(paths, *options, "--min-rows", 5)
                self.assert_refused(done, "n1", f"column '{column}'", "min-rows")
                self.assertNotRegex(done.stderr, "secret|4|'a'|missing")
                self.assert_refused(meshfit("check", *paths, *DESCRIBE, *options, "--min-rows", 5), details)
                self.describe(paths, *options, "--min-rows", 4)


class Printed(Case):
    def setUp(self):
        super().setUp()
        frame = patients(self.chance, 60).rename(columns={"age": "年齢", "weight": "Größe"})
        self.frame = frame.assign(arm=frame.arm.replace("drug", "薬"), clock=1e9 + self.chance.uniform(size=60))
        self.out = self.directory / "table.json"
        self.text = self.try_on(self.cut(self.frame, 30), "--by", "arm", "--out", self.out).stdout

    def test_the_table(self):
        self.assertNotRegex(self.text, "iteration|gradient|objective")
        lines = self.text.split("\n\n")[1].splitlines()
        rows = [re.split(r"\s{3,}", line.strip()) for line in lines]
        parts = [self.frame, *(rows for _, rows in self.frame.groupby("arm"))]
        difference = json.loads(self.out.read_text())["standardised_differences"]["年齢"]
        self.assertEqual(rows[:2], [["all", "arm = placebo", "arm = 薬", "SMD"], ["rows", *(str(len(part)) for part in parts)]])
        self.assertEqual(rows[2], ["年齢, mean (sd)", *(f"{part['年齢'].mean():.4g} ({part['年齢'].std():.4g})" for part in parts), f"{difference:.3f}"])
        self.assertEqual(rows[3][1], "{1:g} [{0:g}, {2:g}]".format(*self.frame["年齢"].quantile([0.25, 0.5, 0.75])))
        self.assertEqual(rows[6][:2], ["(missing)", "2"])
        self.assertEqual(rows[8][:2], ["never", f"{(never := sum(self.frame.smoker == 'never'))} ({100 * never / 59:.1f}%)"])
        self.assert_close([float(rows[-2][1].split()[0])], [self.frame.clock.mean()], 1e-3)
        widths = {sum(1 + (unicodedata.east_asian_width(letter) == "W") for letter in line) for line in lines}
        self.assertEqual(len(widths), 2, "a line ends with the last group, or with its SMD")

    def test_the_commands_that_take_a_model(self):
        self.assertEqual(meshfit("coefficients", "--model", self.out).stdout, self.text.split("\n\n", 1)[1])
        for command in (("predict", "--data", self.directory / "site0.csv"), ("export", "--format", "liblinear"), ("coefficients", "--json")):
            self.assert_refused(meshfit(*command, "--model", self.out), "table.json", "--analysis describe, which fits no model")
        whole = self.out.read_text()
        for old in ('"quartiles"', '"level"', '"name"', '"by"'):
            self.assert_refused(meshfit("coefficients", "--model", self.write("bad.json", whole.replace(old, '"other"'))), "damaged")
        self.assert_refused(meshfit("coefficients", "--model", self.write("later.json", whole.replace('"describe"', '"later"'))), "upgrade meshfit")
