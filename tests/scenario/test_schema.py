"""Sites whose tables differ, and what a site keeps to itself."""

import gzip
import json
import random

from support.daemons import Cluster
from support.problems import csv_text, pooled_fit
from support.programs import TestCase, data_options, fit, meshfit

HEADER = ["age", "city", "grade", "ill"]


def patients(count, cities, seed):
    chance = random.Random(seed)
    return [[chance.randrange(200, 800) / 10, chance.choice(cities), chance.choice((2, 10)), chance.choice(("no", "yes"))] for _ in range(count)]


class SchemaCase(TestCase):
    def setUp(self):
        super().setUp()
        self.north, self.south = patients(60, ("Köln", "Oslo"), 1), patients(60, ("Oslo", "Bari"), 2)
        self.job = ["--model", "logistic", "--target", "ill", "--categorical", "grade"]

    def files(self, *contents):
        return data_options(self.write(f"site{i}.csv", content) for i, content in enumerate(contents))

    def both(self):
        return csv_text(self.north, HEADER), csv_text(self.south, HEADER)

    def assert_same(self, result, wanted):
        self.assertEqual(result.model["features"], wanted.model["features"])
        self.assert_close([*result.model["coefficients"], result.model["intercept"]], [*wanted.model["coefficients"], wanted.model["intercept"]], 1e-8)


class Uniting(SchemaCase):
    def test_levels_are_united_and_the_first_is_the_reference_without_a_penalty(self):
        coded = [[age, city == "Köln", city == "Oslo", grade == 10, ill == "yes"] for age, city, grade, ill in self.north + self.south]
        result = fit("sim", *self.files(*self.both()), *self.job, "--l2", 0)
        self.assertEqual(result.model["features"], ["age", "city=Köln", "city=Oslo", "grade=10"])
        self.assert_close([*result.model["coefficients"], result.model["intercept"]], pooled_fit(coded, "logistic", 0)[0], 1e-8)
        penalised = fit("sim", *self.files(*self.both()), *self.job)
        self.assertEqual(penalised.model["features"], ["age", "city=Bari", "city=Köln", "city=Oslo", "grade=2", "grade=10"])

    def test_however_a_site_saves_its_table(self):
        north, south = self.both()
        wanted = fit("sim", *self.files(north, south), *self.job)
        turned = csv_text([[ill, f"{grade}.0", city, age] for age, city, grade, ill in self.south], [" ILL", "Grade ", "City", "AGE"])
        for name, contents in {
            "order, case and spelling": (north, turned),
            "code page": (north.encode("cp1252"), south),
            "decimal commas": (north, "Export\r\n" + south.replace(",", ";").replace(".", ",").replace("\n", "\r\n")),
            "UTF-16 and gzip": (north.replace(",", "\t").encode("utf-16"), gzip.compress(south.encode())),
            "sites with no rows": (csv_text([HEADER[::-1]]), north, "", south),
            "one class a site": [csv_text([row for row in self.north + self.south if row[3] == ill], HEADER) for ill in ("yes", "no")],
        }.items():
            with self.subTest(name):
                self.assert_same(fit("sim", *self.files(*contents), *self.job), wanted)

    def test_missing_values(self):
        self.north[3][0], self.north[5][1], self.south[7][0], self.south[8][3] = "?", "NA", "", "?"
        files = self.files(*self.both())
        self.assert_refused(meshfit("sim", *files, *self.job), "site0.csv:5", "'age'", "--missing")
        dropped, filled = (fit("sim", *files, *self.job, "--l2", 0, "--missing", how) for how in ("drop", "mean"))
        self.assertEqual([(node["rows"], node["dropped_rows"]) for node in dropped["nodes"]], [(58, 2), (58, 2)])

        rows = [row for row in self.north + self.south if row[3] != "?"]
        ages, cities = [row[0] for row in rows if row[0] not in ("?", "")], [row[1] for row in rows if row[1] != "NA"]
        coded = [
            [age if age in ages else sum(ages) / len(ages), *(cities.count(c) / len(cities) if city == "NA" else city == c for c in ("Köln", "Oslo")), grade == 10, ill == "yes"]
            for age, city, grade, ill in rows
        ]
        self.assert_close([*filled.model["coefficients"], filled.model["intercept"]], pooled_fit(coded, "logistic", 0)[0], 1e-8)

    def test_a_weight_counts_as_that_many_rows(self):
        rows = self.north + self.south
        weighted = csv_text([[*row, i % 4] for i, row in enumerate(rows)], [*HEADER, "n"])
        repeated = csv_text([row for i, row in enumerate(rows) for _ in range(i % 4)], HEADER)
        for penalty in ([], ["--l2", 0]):
            wanted = fit("sim", *self.files(repeated), *self.job, *penalty)
            result = fit("sim", *self.files(weighted), *self.job, *penalty, "--weights", "n", "--nodes", 3)
            self.assert_same(result, wanted)
        self.assert_close(result.model["std_errors"], wanted.model["std_errors"], 1e-8)

    def test_a_site_that_does_not_fit_is_named_on_every_node(self):
        north, _ = self.both()
        lacking = csv_text([row[1:] for row in self.south], HEADER[1:])
        wordy = csv_text([["old", *row[1:]] for row in self.south], HEADER)
        for i, (content, pattern) in enumerate(((lacking, r"n2 \(.*site2.csv:1\) has no column 'age'"), (wordy, r"'age' has text at n2 \(.*site2.csv:2\)"))):
            cluster = Cluster(self, 3, *self.files(north, north, content), *self.job, name=f"cluster{i}")
            cluster.start()
            for node in range(3):
                self.assertRegex(cluster.wait(node, code=1)["message"], pattern)

    def test_an_identifier_is_not_taken_for_a_category(self):
        files = self.files(csv_text([[f"p{i}", i % 7, i % 2] for i in range(300)], ["id", "x", "y"]))
        self.assert_refused(meshfit("sim", *files, "--model", "logistic"), "'id'", "--ignore")


class Floors(SchemaCase):
    def test_a_site_at_its_floor_takes_part(self):
        self.assertEqual(fit("sim", *self.files(*self.both()), *self.job, "--min-rows", 15)["rows"], 120)

    def test_what_is_below_the_floor_stays_at_the_site(self):
        rare, unreadable = [list(row) for row in self.south], [list(row) for row in self.south]
        rare[4][1], unreadable[4][0] = "Atlantis", "Atlantis"
        cases = [(self.south[:9], "only 9 rows", "fewer rows than its min-rows"), (rare, "'Atlantis'", "column 'city'"), (unreadable, "'Atlantis'", "cannot use its data")]
        for i, (rows, own, told) in enumerate(cases):
            cluster = Cluster(self, 2, *self.files(*self.both()), *self.job, name=f"cluster{i}")
            cluster.path(1, "data-site1.csv").write_text(csv_text(rows, HEADER))
            cluster.edit(1, "[node]", "[node]\nmin-rows = 10")
            self.assert_refused(cluster.ask(1, "check"), own)
            cluster.start()
            self.assertIn(own, cluster.wait(1, code=1)["message"])
            message = cluster.wait(0, code=1)["message"]
            self.assertTrue(message.startswith("n1: ") and told in message, message)
            self.assertNotIn(own, message + cluster.log(0))


class Checking(SchemaCase):
    def test_check_shows_how_a_file_is_read(self):
        self.north[0][0] = "?"
        path = self.write("north.csv", self.both()[0].replace(",", ";"))
        done = meshfit("check", path, "--json")
        self.assert_refused(done, "north.csv:2", "missing")
        seen = json.loads(done.stdout)["files"][0]
        self.assertEqual((seen["rows"], seen["delimiter"], seen["header"]), (60, "semicolon", "yes"))
        self.assertEqual(
            [(column["name"], column["role"], column["type"], column["missing"]) for column in seen["columns"]],
            [("age", "feature", "number", 1), ("city", "feature", "category", 0), ("grade", "feature", "number", 0), ("ill", "target", "category", 0)],
        )
        self.assertEqual(seen["columns"][1]["levels"]["Oslo"], sum(row[1] == "Oslo" for row in self.north))
        text = meshfit("check", path, self.write("south.csv", self.both()[1]), "--missing", "drop").stdout
        self.assertIn("In all: 119 rows and 5 features", text)

    def test_limits_are_refused_by_name(self):
        cases = [
            ("columns.csv", "7," * 70000 + "1\n", "more than 65536 columns"),
            ("index.svm", "1 16777217:1\n", "the most is 16777216"),
            ("levels.csv", "a,y\n" + "".join(f"v{i},1\n" for i in range(70000)), "more than 65536 different levels"),
            ("labels.csv", "".join(f"1,{i}\n" for i in range(2000)), "more than 1024 different labels"),
            ("line.gz", gzip.compress(b"1" * (65 << 20), 1), "longer than 64 MiB"),
            ("bomb.gz", gzip.compress(b" " * ((1 << 20) - 1) + b"\n") * 200, "more than 500 times its size"),
        ]
        for name, content, part in cases:
            with self.subTest(name):
                self.assert_refused(meshfit("check", self.write(name, content), "--model", "logistic"), name, part)
