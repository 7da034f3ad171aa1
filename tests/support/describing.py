"""What `--analysis describe` must give, from pandas on the pooled rows."""

import decimal
import fractions
import itertools
import math
import unittest

try:
    import numpy as np
    import pandas as pd
except ImportError as missing:
    raise unittest.SkipTest("there is no pandas") from missing

from .programs import TestCase, data_options, fit

DESCRIBE = ("--analysis", "describe")


def awkward_numbers(chance, rows):
    """Columns that are hard on sums of squares, or on a search among the doubles."""
    normal, pick = lambda: chance.normal(size=rows), lambda *values: chance.choice(values, rows)
    return {
        "plain": normal(),
        "whole": chance.integers(18, 90, rows),
        "cents": chance.lognormal(5, 2, rows).round(2),
        "clock": 1e9 + chance.uniform(0, 1e-3, rows),
        "ulps": 1e9 + chance.integers(0, 4, rows) * 2.0**-23,
        "tiny": normal() * 1e-300,
        "subnormal": chance.integers(-9, 9, rows) * 5e-324,
        "vast": normal() * 1e300,
        "widest": pick(-1.7e308, 1.7e308, 0.0, 1.0) / 2,
        "edge": 2.0**400 * (1 + normal() * 1e-12),
        "any size": normal() * 10.0 ** chance.integers(-300, 300, rows),
        "outlier": np.where(np.arange(rows) == 0, 1e200, normal()),
        "zeros": pick(-0.0, 0.0, 0.0, -1.5),
        "ties": pick(math.pi, math.pi, math.pi, -math.e),
        "constant": np.full(rows, 0.1),
        "empty": np.full(rows, np.nan),
    }


def patients(chance, rows):
    arm = chance.choice(["drug", "placebo"], rows)
    frame = pd.DataFrame({
        "age": chance.integers(30, 80, rows) + 4 * (arm == "drug"),
        "arm": arm,
        "weight": chance.normal(75, 12, rows).round(1),
        "smoker": chance.choice(["never", "once", "still"], rows),
        "marker": chance.lognormal(size=rows),
        "died": chance.integers(0, 2, rows),
    })
    frame.loc[[1, rows // 2], "weight"] = np.nan
    frame.loc[[2], "smoker"] = np.nan
    return frame


def exact_mean_and_sd(values):
    """For where pandas' own squares overflow, underflow or cancel."""
    exact = [fractions.Fraction(value) for value in values]
    mean = sum(exact) / len(exact)
    variance = sum((value - mean) ** 2 for value in exact) / max(len(exact) - 1, 1)
    return float(mean), float((decimal.Decimal(variance.numerator) / variance.denominator).sqrt())


def standardised_difference(a, b):
    """As R's tableone defines it: for levels, by the inverse of the mean covariance of their shares."""
    if a.dtype != object:
        return abs(a.mean() - b.mean()) / math.sqrt((a.var() + b.var()) / 2)
    shares = pd.concat([part.value_counts(normalize=True) for part in (a, b)], axis=1).fillna(0)
    p, q = shares.to_numpy()[1:].T
    covariance = sum(np.diag(share) - np.outer(share, share) for share in (p, q)) / 2
    return math.sqrt((p - q) @ np.linalg.pinv(covariance) @ (p - q))


class DescribeCase(TestCase):
    def cut(self, frame, *ends):
        """Writes a file for each site, and returns their paths."""
        bounds = (0, *ends, len(frame))
        return [self.write(f"site{i}.csv", frame[start:end].to_csv(index=False)) for i, (start, end) in enumerate(zip(bounds, bounds[1:]))]

    def describe(self, paths, *options, command="sim"):
        described = fit(command, *data_options(paths), *DESCRIBE, *options)
        self.assertEqual(set(described.model_hashes()), {described.model_hash()})
        return described

    def assert_numbers(self, entry, values):
        if values.empty:
            return self.assertEqual((entry["mean"], entry["sd"], entry["quartiles"]), (None, None, [None] * 3))
        self.assertEqual(entry["quartiles"], values.quantile([0.25, 0.5, 0.75]).tolist())
        mean, sd = exact_mean_and_sd(values.tolist())
        size = float(values.abs().max())
        self.assertLessEqual(abs(entry["mean"] - mean), 3e-16 * abs(mean) + 1e-28 * size + 5e-324)
        if len(values) == 1:
            return self.assertIsNone(entry["sd"])
        self.assertLessEqual(abs(entry["sd"] - sd), 2e-15 * sd + 5e-324)
        if 1e-100 < size < 1e100:
            self.assert_close([entry["mean"], entry["sd"]], [values.mean(), values.std()], 1e-13 * size)

    def assert_columns(self, columns, frame):
        self.assertEqual([entry["name"] for entry in columns], list(frame))
        for entry, (name, column) in zip(columns, frame.items()):
            with self.subTest(column=name):
                self.assertEqual((entry["count"], entry["missing"]), (column.count(), column.isna().sum()))
                self.assertEqual(set(entry) - {"name", "count", "missing"}, {"levels"} if column.dtype == object else {"mean", "sd", "quartiles"})
                if column.dtype == object:
                    self.assertEqual(entry["levels"], column.value_counts().to_dict())
                else:
                    self.assert_numbers(entry, column.dropna().astype(float))

    def assert_described(self, result, frame, by=None):
        self.assertEqual((result["format"], result["analysis"], result["rows"]), (1, "describe", len(frame)))
        self.assertEqual(sum(node["rows"] for node in result["nodes"]), len(frame))
        self.assert_columns(result["columns"], frame)
        if not by:
            return self.assertNotIn("groups", result)
        groups = [(level if isinstance(level, str) else f"{level:g}", rows) for level, rows in frame.groupby(by)]
        self.assertEqual([(group["level"], group["rows"]) for group in result["groups"]], [(level, len(rows)) for level, rows in groups])
        self.assertEqual((result["by"], result["ungrouped_rows"]), (by, frame[by].isna().sum()))
        for group, (_, rows) in zip(result["groups"], groups):
            self.assert_columns(group["columns"], rows)

    def assert_differences(self, result, frame, by):
        self.assertEqual(list(result["standardised_differences"]), [name for name in frame if name != by])
        for name, found in result["standardised_differences"].items():
            pairs = itertools.combinations([rows[name] for _, rows in frame.groupby(by)], 2)
            self.assert_close([found], [np.mean([standardised_difference(*pair) for pair in pairs])], 1e-10)
