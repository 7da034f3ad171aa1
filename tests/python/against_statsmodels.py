"""Three sites' frames against statsmodels on the pooled one. It imports whichever meshfit Python finds."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf

import meshfit


def sites(seed=0):
    """The second has its columns in another order, and the third lacks a level."""
    random, rows = np.random.default_rng(seed), 900
    frame = pd.DataFrame({
        "age": random.normal(50, 12, rows).astype(np.float32),
        "income": random.lognormal(10, 1, rows),
        "visits": pd.array(random.poisson(3, rows), "Int64"),
        "educ": pd.Categorical.from_codes(random.integers(0, 3, rows), ["low", "mid", "high"]),
        "ward": pd.Categorical(random.choice([3, 10, 20], rows)),
        "region": random.choice(["NA", "EU", "?", 'a "b", c'], rows),
        "smokes": random.random(rows) < 0.3,
    }, index=random.permutation(rows) + 1000)
    score = 0.03 * (frame.age - 50) + 0.4 * frame.educ.cat.codes - 0.6 * frame.smokes + 0.3 * (frame.region == "NA")
    frame["vote"] = random.random(rows) < 1 / (1 + np.exp(-score))
    frame["cost"] = 1e6 + score + random.normal(size=rows)
    frame["falls"] = random.poisson(np.exp(score / 2))
    for column, gap in (("age", np.nan), ("visits", pd.NA), ("educ", np.nan), ("region", None)):
        frame.loc[random.random(rows) < 0.03, column] = gap
    last = frame.iloc[600:]
    return [frame.iloc[:250], frame.iloc[250:600, ::-1], last[last.educ != "low"]]


def misses(fit, frames):
    """For three models: the worst coefficient, in standard errors; the worst standard error and prediction, relatively."""
    pooled = pd.concat(frames).dropna().astype({"age": float, "visits": float, "vote": float})
    terms = "educ * age + ward + region + smokes + visits + {}log(income)"
    for model, target, family in (("logistic", "vote", sm.families.Binomial()), ("linear", "cost", None), ("poisson", "falls", sm.families.Poisson())):
        formula = f"{target} ~ {terms}"
        ours = fit(frames, model=model, formula=formula.format(""), missing="drop")
        theirs = smf.glm(formula.format("np."), pooled, family=family).fit(tol=1e-12) if family else smf.ols(formula.format("np."), pooled).fit(method="qr")
        names = [name.replace("[T.", "=").replace("]", "").replace("np.", "").replace("Intercept", "(intercept)") for name in theirs.params.index]
        table = ours.coefficients
        assert table.index[0] == "(intercept)" and sorted(table.index) == sorted(names), (list(table.index), names)
        table, predicted = table.loc[names], ours.predict(pooled.drop(columns=target))
        assert predicted.index.equals(pooled.index) and ours.content["rows"] == len(pooled)
        yield np.max(np.abs(table.estimate.to_numpy() - theirs.params.to_numpy()) / theirs.bse.to_numpy())
        yield np.max(np.abs(table.std_error.to_numpy() / theirs.bse.to_numpy() - 1))
        yield np.max(np.abs(predicted.iloc[:, -1].to_numpy() / theirs.predict(pooled).to_numpy() - 1))


if __name__ == "__main__":
    print(meshfit.__file__, np.max(list(misses(meshfit.run, sites()))))
