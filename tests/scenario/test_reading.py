"""Tables as people have them, at default settings."""

import gzip
import json
import random

from support.daemons import Cluster
from support.problems import csv_text, pooled_fit
from support.programs import BUILD, TestCase, data_options, fit, meshfit

HEADER = ["pay", "sex", "ill"]
LOGISTIC = ["--model", "logistic", "--l2", 0]
LINEAR = ["--model", "linear"]


def people(count, seed):
    chance = random.Random(seed)
    rows = [[chance.randrange(50000, 900000) / 100, chance.choice(("Female", "Male"))] for _ in range(count)]
    return [[pay, sex, "Yes" if chance.random() < 0.2 + pay / 20000 + 0.2 * (sex == "Male") else "No"] for pay, sex in rows]


def respelled(rows, change):
    return [[change(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def grouped(value, separator, decimal):
    return f"{value:,.2f}".translate({ord(","): separator, ord("."): decimal})


def group_means(means):
    """Two rows for each level, whose mean is given."""
    return [[level, mean + miss] for miss in (-1, 1) for level, mean in means.items()]


class ReadingCase(TestCase):
    def setUp(self):
        super().setUp()
        self.sites = [people(40, seed) for seed in range(3)]
        self.rows = sum(self.sites, [])

    def files(self, *contents):
        return data_options(self.write(f"site{i}.csv", content) for i, content in enumerate(contents))

    def tables(self, *sites, header=HEADER):
        return self.files(*(csv_text(rows, header) for rows in sites))

    def assert_pooled(self, model, rows=None):
        rows = rows or self.rows
        wanted = pooled_fit([[pay / 1000, sex == "Male", ill == "Yes"] for pay, sex, ill in rows], "logistic", 0)[0]
        self.assertEqual((model["features"], model["rows"]), (["pay", "sex=Male"], len(rows)))
        self.assert_close([1000 * model["coefficients"][0], model["coefficients"][1], model["intercept"]], wanted, 1e-4)

    def assert_means(self, model, means):
        self.assertEqual(model["features"], [f"g={level}" for level in means])
        self.assert_close(model["coefficients"], list(means.values()), 1e-4)

    def assert_warned(self, warnings, *parts):
        self.assertEqual(len(warnings), 1, warnings)
        for part in parts:
            self.assertIn(part, warnings[0])

    def read(self, content, *options):
        """What `check` makes of one file."""
        done = meshfit("check", self.write("data.csv", content), "--json", *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        seen = json.loads(done.stdout)
        columns = {column["name"]: column.get("levels") or (column["least"], column["greatest"]) for column in seen["files"][0]["columns"]}
        return columns, seen["warnings"]

    def refuse(self, content, *parts, options=()):
        self.assert_refused(meshfit("check", self.write("data.csv", content), *LINEAR, *options), *parts)

    def predict(self, result, content, *options):
        return meshfit("predict", "--model", self.write("model.json", result.model_text), "--data", self.write("new.csv", content), *options)


class LetterCase(ReadingCase):
    def test_sites_that_differ_in_case_give_the_pooled_model_in_any_order(self):
        sites = [self.sites[0], respelled(self.sites[1], str.lower), self.sites[2]]
        results = [
            fit(command, *self.tables(*sites[first:], *sites[:first]), *LOGISTIC, "--topology", shape, *positive)
            for command, first, shape, positive in (("run", 0, "mesh", []), ("sim", 1, "line", ["--positive", "YES"]), ("sim", 2, "star", ["--positive", "yes"]))
        ]
        for result in results:
            self.assert_pooled(result.model)
            self.assertEqual((result.model["classes"], result.model["positive"]), (["No", "Yes"], ["Yes"]))
            self.assertEqual(result["warnings"], results[0]["warnings"])
        self.assertRegex("\n".join(results[0]["warnings"]), "'ill'.*count as one.*'Yes' and 'yes'\n.*'sex'.*'Male' and 'male'$")
        seen = json.loads(meshfit("check", *self.tables(*sites), *LOGISTIC, "--json").stdout)
        self.assertEqual((seen["features"], seen["warnings"]), (2, results[0]["warnings"]))

    def test_genotypes_stay_apart(self):
        means = {"AA": 1, "Aa": 5, "aa": 20}
        rows = sorted(group_means(means))
        job = [*LINEAR, "--no-intercept"]
        for command, sites, options in (
            ("sim", [rows[:2], rows[5:], rows[2:5]], ["--topology", "line"]),
            ("sim", [rows[:2], rows[2:4], rows[4:]], ["--letter-case", "keep"]),
            ("sim", [rows], ["--nodes", 3]),
            ("run", [rows], ["--nodes", 3]),
        ):
            with self.subTest(command, options=options):
                result = fit(command, *self.tables(*sites, header=["g", "y"]), *job, *options)
                self.assert_means(result.model, means)
                self.assert_warned(result["warnings"], "stay apart", "'AA', 'Aa' and 'aa'")
        self.assertEqual(json.loads(self.predict(result, "g\naA\naa\n", "--json").stdout)["unseen_levels"], {"g": {"aA": 1}})

    def test_near_twins_are_named_and_the_warnings_have_a_limit(self):
        result = fit("sim", *self.tables(group_means({"Day": 1}), group_means({"Day.": 2}), header=["g", "y"]), *LINEAR)
        self.assert_warned(result["warnings"], "'g'", "almost alike", "'Day' and 'Day.'")
        _, warnings = self.read(csv_text([["a"] * 50 + [1], ["A"] * 50 + [2]], [f"c{j}" for j in range(51)]))
        self.assertEqual((len(warnings), warnings[-1][:16]), (21, "30 more warnings"))

    def test_new_rows_may_be_in_another_case(self):
        usual, upper = csv_text(self.sites[2], HEADER), csv_text(respelled(self.sites[2], str.upper), HEADER)
        job = [*self.tables(*self.sites[:2]), *LOGISTIC]
        result, wanted = (fit("sim", *job, "--test", self.write("test.csv", text)) for text in (upper, usual))
        self.assertEqual((result["test"]["rows"], result["test"]), (40, wanted["test"]))
        done = self.predict(result, upper, "--json")
        self.assertEqual(done.stdout, self.predict(result, usual, "--json").stdout)
        self.assertRegex(done.stderr, "MALE' is taken as the model's '(Fem|M)ale'")


class Coding(ReadingCase):
    def test_the_result_names_the_positive_class_and_the_references(self):
        job = [*self.tables(*self.sites), "--model", "logistic", "--out", self.directory / "model.json"]
        self.assertIn("positive   ill=No (against Yes)\nreference  none", meshfit("sim", *job, "--positive", "No").stdout)
        lines = "positive   ill=Yes (against No)\nreference  sex=Female\n"
        self.assertIn(lines, meshfit("run", *job, "--l2", 0).stdout)
        self.assertIn(lines, meshfit("coefficients", "--model", job[-1]).stdout)
        told = json.loads(meshfit("coefficients", "--model", job[-1], "--json").stdout)
        self.assertEqual((told["positive"], told["references"]), (["Yes"], {"sex": "Female"}))

    def test_without_an_intercept_only_the_first_category_keeps_every_level(self):
        rows = [[g, h, 10 * i + 3 * j + miss] for i, g in enumerate("abc", 1) for j, h in enumerate("uv") for miss in (-1, 1)]
        result = fit("sim", *self.tables(rows, header=["g", "h", "y"]), "--nodes", 3, *LINEAR, "--no-intercept")
        self.assertEqual(result.model["features"], ["g=a", "g=b", "g=c", "h=v"])
        self.assert_close(result.model["coefficients"], [10, 20, 30, 3], 1e-4)
        self.assert_close([float(line) for line in self.predict(result, "g,h\na,u\nc,v\n").stdout.split()[1:]], [10, 33], 1e-4)


class Gaps(ReadingCase):
    def test_codes_in_any_column_of_a_file_that_is_cut(self):
        gappy = [["-999,0", "Male", "No", 1], [".", "Male", "Yes", 1], [7, "Unknown", "No", 1], [7, ".", "No", 1], [7, "Male", ".", 1], [7, "Male", -999, 1], [7, "Male", "No", "-999,00"], [7, "NÃO", "No", 1]]
        rows = gappy + [[str(pay).replace(".", ","), sex, ill, 1] for pay, sex, ill in self.rows] + gappy
        text = "".join(";".join(map(str, row)) + "\n" for row in [[*HEADER, "n"], *rows])
        job = [*self.files(text), "--nodes", 3, *LOGISTIC, "--target", "ill", "--weights", "n", "--missing-codes", "-999,unknown,não"]
        self.assert_refused(meshfit("sim", *job), "site0.csv:2", "'pay'", "missing ('-999,0')")
        for command in ("sim", "run"):
            result = fit(command, *job, "--missing", "drop", "--test", self.write("test.csv", text))
            self.assert_pooled(result.model)
            self.assertEqual((result["test"]["rows"], result["test"]["unscored_rows"]), (122, 14))
        lines = self.predict(result, "pay,sex\n-999.0,Male\n5,unknown\n.,Male\n-1,Male\n5,Male\n", "--missing-codes", -1).stdout.split()
        self.assertEqual([line == "NA,NA" for line in lines[1:]], [True, True, True, True, False])

    def test_a_code_in_the_first_row_is_no_header(self):
        columns, _ = self.read("unknown,.,1\n2,3,4\n5,6,7\n", *LINEAR, "--missing", "mean", "--missing-codes", "unknown")
        self.assertEqual(columns, {"1": (2, 5), "2": (3, 6), "3": (1, 7)})

    def test_a_usual_code_may_be_a_value(self):
        means = {".": 1, "NA": 4, "ZA": 9}
        job = [*self.tables(group_means(means), header=["g", "y"]), "--nodes", 2, *LINEAR, "--no-intercept"]
        self.assert_refused(meshfit("sim", *job), "('.')", "--not-missing")
        self.assert_refused(meshfit("sim", *job, "--not-missing", "ZA"), "'ZA' is not one of the missing codes")
        result = fit("sim", *job, "--not-missing", ".,NA")
        self.assert_means(result.model, means)
        self.assertAlmostEqual(float(self.predict(result, "g,y\n.,0\n").stdout.split()[1]), 1, 4)

    def test_libsvm(self):
        text = ". 1:5\n1 1:1\n-999.0 1:5\n4 1:2\n7 1:-999 9:1\n7 1:.\n5 1:3\n"
        job = [*self.files(text), "--nodes", 2, *LINEAR, "--missing-codes", -999]
        result = fit("sim", *job, "--missing", "drop")
        self.assert_close([*result.model["coefficients"], result.model["intercept"]], [2, -2 / 3], 1e-4)
        self.assertEqual([line == "NA" for line in self.predict(result, text).stdout.split()[1:]], [False] * 4 + [True, True, False])
        self.assert_refused(meshfit("sim", *job, "--missing", "mean"), ":5", "'1:-999' has a missing value")


class Thousands(ReadingCase):
    def test_each_site_may_group_digits_in_its_own_way(self):
        def text(rows, separator, decimal):
            return "pay;sex;ill\n" + "".join(f"{grouped(pay, separator, decimal)};{sex};{ill}\n" for pay, sex, ill in rows)

        ways = [(".", ",", "utf-8"), (",", ".", "utf-8"), (" ", ",", "utf-8"), ("\u00a0", ",", "cp1252"), ("\u202f", ",", "utf-16"), ("’", ".", "cp1252")]
        result = fit("sim", *self.files(*(text(self.rows[i::6], *way[:2]).encode(way[2]) for i, way in enumerate(ways))), *LOGISTIC)
        self.assert_pooled(result.model)
        self.assertEqual(result["warnings"], [])

    def test_a_late_row_decides_for_the_whole_file_and_for_its_shards(self):
        rows = [(1001 + 7 * i, 3 * (1001 + 7 * i) + i % 2) for i in range(300)]
        text = "x\ty\n" + "".join(f"{x // 1000}.{x % 1000:03}\t{y}\n" for x, y in rows) + "1.234,5\t3704\n"
        for command in ("sim", "run"):
            result = fit(command, *self.files(text), "--nodes", 3, *LINEAR)
            self.assert_close(result.model["coefficients"], [3], 1e-3)
            self.assertEqual(result.stderr, "")

    def test_what_has_two_readings_is_never_taken_in_silence(self):
        self.refuse('x,y\n"1,200",1\n"3,400",2\n', "data.csv:2", "'1,200' could be", "--decimal")
        self.refuse("x;y\n" + "1.5;1\n" * 300 + "1.234,5;2\n", "data.csv:302", "'1.234,5'", "'1.5' on line 2")
        self.refuse("x;z;y\n1.234;1,5;2.5\n", "'1.234' could be", "decimal points and decimal commas")
        self.refuse("x;y\n1,20,0;1\n", "'1,20,0' is not a plain")
        for text, options, wanted, note in (
            ('x,y\n"1,200",1\n"3,400",2\n', ["--decimal", "point"], (1200, 3400), None),
            ("x;y\n1.200,5;1.5\n3,5;2.5\n", [], (3.5, 1200.5), None),
            ("x,y\n1.234,1\n2.345,2\n", [], (1.234, 2.345), None),
            ('x,y\n"1,200",1.5\n950,2\n', [], (950, 1200), "taken to separate thousands"),
            ("x;y\n1.200;1,5\n950;2\n", [], (950, 1200), "taken to separate thousands"),
            ("x;y\n1.200;1\n3.400;2\n", [], (1.2, 3.4), "taken as a decimal point"),
            ("x\ty\n" + "950\t1\n" * 300 + "1.200\t2\n", [], (1.2, 950), "taken as a decimal point"),
        ):
            with self.subTest(text[:30]):
                columns, warnings = self.read(text, *LINEAR, *options)
                self.assertEqual(columns["x"], wanted)
                if note:
                    self.assert_warned(warnings, "'x'", note, "--decimal")
                else:
                    self.assertEqual(warnings, [])
        self.assertIn("taken as a decimal point", fit("sim", *self.files(text), "--nodes", 2, *LINEAR).stderr)

    def test_held_out_rows_have_the_decimal_mark_of_the_data(self):
        job = [*self.files("x;y\n1.000,5;1.000,5\n2.000;2.001\n3.000;2.999\n4.000;4.000\n"), *LINEAR]
        self.assertLess(fit("sim", *job, "--test", self.write("test.csv", "x;y\n2.500;2500\n"))["test"]["rmse"], 1)


class FromR(ReadingCase):
    def table(self, rows, delimiter, decimal=".", quote='"', corner=()):
        lines = [[*corner, *(quote + name + quote for name in HEADER)]]
        lines += [[f"{quote}{i}{quote}", str(pay).replace(".", decimal), quote + sex + quote, quote + ill + quote] for i, (pay, sex, ill) in enumerate(rows, 1)]
        return "".join(delimiter.join(line) + "\n" for line in lines)

    def test_row_names_with_any_delimiter(self):
        ways = [(" ",), ("\t",), (",",), (";", ","), (" ", ","), (" ", ",", ""), ("|", ".", ""), (",", ".", '"', ['""']), (",", ".", "", [""]), (";", ",", '"', ['""'])]
        self.assert_pooled(fit("sim", *self.files(*(self.table(self.rows[i::10], *way) for i, way in enumerate(ways))), *LOGISTIC).model)

    def test_shards_keep_the_layout_even_with_no_rows(self):
        result = fit("run", *self.files(self.table(self.rows, " ")), "--nodes", 4, "--split", "dirichlet:0.001", *LOGISTIC, "--target", 3)
        self.assertIn(0, [node["rows"] for node in result["nodes"]])
        self.assert_pooled(result.model)

    def test_a_header_that_may_have_lost_a_name_is_refused(self):
        text = "x,y\n61,2,3\n35,4,5\n"
        self.refuse(text, "data.csv:2", "--row-names yes")
        self.assertEqual(self.read(text, *LINEAR, "--row-names", "yes")[0], {"x": (2, 4), "y": (3, 5)})
        self.refuse('"x" "y"\n"1" 2 3\n', "3 columns", options=["--row-names", "no", "--delimiter", "space"])

    def test_quotes_with_backslashes(self):
        levels = ['5"', 'say "a", "b"', '"x" y', "plain", 'two\nlines "z"']
        for delimiter in " ,":
            lines = [f'"{i}"{delimiter}"{escaped}"{delimiter}{i}\n' for i, escaped in enumerate(level.replace('"', '\\"') for level in levels)]
            columns, _ = self.read(f'"g"{delimiter}"y"\n' + "".join(lines), *LINEAR)
            self.assertEqual(list(columns["g"]), [level.replace("\n", " ") for level in levels])
        self.assertEqual(list(self.read('g,h,y\n"C:\\","a\\""b",1\n', *LINEAR)[0].values())[:2], [{"C:\\": 1}, {'a\\"b': 1}])


class Encodings(ReadingCase):
    MEANS = {"Brno": 1, "Plzeň": 4, "Łódź": 9}
    TEXT = csv_text(sorted(group_means(MEANS)), ["g", "y"])
    JOB = [*LINEAR, "--no-intercept"]

    def test_a_given_encoding_holds_for_shards_held_out_rows_and_predictions(self):
        tests = ["--test", self.write("a.csv", self.TEXT.encode("cp1250")), "--test", self.write("b.csv", self.TEXT)]
        for command in ("sim", "run"):
            result = fit(command, *self.files(self.TEXT.encode("cp1250")), "--nodes", 3, *self.JOB, "--encoding", "windows-1250", *tests)
            self.assert_means(result.model, self.MEANS)
            self.assertEqual(result.stderr, "")
            self.assertAlmostEqual(result["test"]["rmse"], 1, 4)
        done = self.predict(result, "g,y\nŁódź,0\n".encode("iso8859-2"), "--encoding", "latin-2")
        self.assertAlmostEqual(float(done.stdout.split()[1]), 9, 4)
        self.assertEqual(self.read(("g,y\n" + "東京都,1\n" * 9000).encode("shift_jis"), "--encoding", "shift_jis")[0]["g"], {"東京都": 9000})

    def test_a_guess_is_named(self):
        job = [*self.files(self.TEXT.encode("cp1250")), "--nodes", 3, *self.JOB]
        result = fit("run", *job)
        self.assert_warned(result["warnings"], "n1, n2: column 'g'", "Windows-1252", "'Plzeò'", "--encoding")
        self.assertEqual(fit("sim", *job)["warnings"], result["warnings"])
        self.assertIn("Windows-1252", self.predict(result, self.TEXT.encode("cp1250")).stderr)
        self.assert_warned(self.read("g,y\nKöln,1\n", "--encoding", "windows-1250")[1], "looks like UTF-8")

    def test_a_plug_in_keeps_the_warnings(self):
        text = "east;north;range\n0;0;1.414\n2;0;1.414\n0;2;1.414\n"
        self.assert_warned(fit("sim", *self.files(text), "--plugin", BUILD / "locate.so")["warnings"], "taken as a decimal point")

    def test_a_byte_that_does_not_decode_names_its_line(self):
        start = b"g,y\n" + b"a,1\n" * 20000
        for content, options, parts in (
            (start + b"\x9d,1\n", [], ["data.csv:20002", "0x9D", "Windows-1252"]),
            (start + b"a,1\x81\n", [], ["data.csv:20002", "0x81"]),
            (b"\x8d,y\n1,2\n", [], ["data.csv:1", "0x8D"]),
            (start + b"\x81,1\n", ["--encoding", "cp1250"], ["data.csv:20002", "0x81", "cp1250"]),
            (start + b"\xe9,1\n", ["--encoding", "utf-8"], ["data.csv:20002", "0xE9", "UTF-8"]),
            (b"\xef\xbb\xbf" + start + b"\xe9,1\n", [], ["data.csv:20002", "0xE9", "UTF-8"]),
            (start.decode().encode("utf-16") + b"\x00\xdc,\x001\x00", [], ["data.csv:20002", "UTF-16"]),
            (start, ["--encoding", "klingon"], ["no converter", "klingon"]),
            (start, ["--encoding", "cp1252//IGNORE"], ["not the name of an encoding"]),
        ):
            with self.subTest(parts=parts):
                self.refuse(content, *parts, options=options)

    def test_setup_writes_the_key(self):
        config = self.directory / "node/meshfit.ini"
        data = self.write("data.csv", self.TEXT.encode("cp1250"))
        self.assertEqual(meshfit("setup", "--config", config, "--name", "a", "--no-address", "--data", data, "--encoding", "cp1250").returncode, 0)
        self.assertIn("Łódź (2)", meshfit("check", "--config", config).stdout)


class Gzip(ReadingCase):
    def test_members_and_padding_are_read_and_other_bytes_refused(self):
        chance = random.Random(1)
        first = gzip.compress(csv_text([[chance.random(), 1] for _ in range(9000)], ["x", "y"]).encode())
        second = gzip.compress(b"7,2\n")
        self.assertEqual(self.read(first + bytes(70000) + second + bytes(512), *LINEAR)[0]["y"], (1, 2))
        self.refuse(first + b"7,2\n", "data.csv:9002", "gzip", f"byte {len(first) + 1} ")
        for tail in (bytes(70000) + b"7", b"\x1f", second[:-3]):
            self.refuse(first + tail, "gzip")


class Submitted(ReadingCase):
    def test_daemons_read_their_own_files_and_agree(self):
        cluster = Cluster(self, 3, *self.tables(*self.sites), *LINEAR, "--target", "pay")
        lower = respelled(self.sites[1], str.lower) + [[-999, "male", "no"], [5, ".", "no"], [5, "zatím ne", "no"]]
        cluster.path(1, "data-site1.csv").write_bytes(csv_text(lower, HEADER).encode("cp852"))
        cluster.edit(1, "[data local]", "[data local]\nencoding = cp852")
        cluster.path(2, "data-site2.csv").write_text('"pay" "sex" "ill"\n' + "".join(f'"{i}" {grouped(pay, ".", ",")} "{sex}" "{ill}"\n' for i, (pay, sex, ill) in enumerate(self.sites[2])))
        cluster.start()
        done = cluster.ask(0, "submit", "--replace", "--wait", *LOGISTIC, "--missing", "drop", "--missing-codes", "-999,zatím ne", "--positive", "YES")
        self.assertEqual(done.returncode, 0, done.stderr)
        for told in (done, cluster.ask(1, "wait"), cluster.ask(2, "wait")):
            self.assertIn("positive   ill=Yes (against No)\nreference  sex=Female\n", told.stdout)
            self.assertIn("'Male' and 'male'", told.stderr)
        self.assertEqual([cluster.model(1), cluster.model(2)], [cluster.model(0)] * 2)
        self.assert_pooled(cluster.model(0))

    def test_the_shards_of_one_file_are_one_source_for_a_later_job(self):
        means = {"AA": 1, "aa": 5}
        cluster = Cluster(self, 2, *self.tables(sorted(group_means(means)), header=["g", "y"]), "--nodes", 2, *LINEAR)
        cluster.start()
        cluster.order(1, "submit", "--replace", "--wait", *LINEAR, "--no-intercept")
        self.assert_means(cluster.model(1), means)
