"""Direct estimates of a survey: Hájek means, Taylor standard errors and effective sample sizes.

Respondents are a table with the outcome `y`, the weight `w`, and whole numbers for `stratum` and `cluster`. A
cluster's number is its own across strata; without clusters, each respondent is one.
"""

import numpy as np
import pandas as pd

COLUMNS = ["n", "estimate", "se", "effective_n"]


def direct_estimates(people: pd.DataFrame, domain: pd.Series, design_effect: float = 1.0) -> pd.DataFrame:
    """By domain: COLUMNS, the summed `weight` and the number of `clusters`.

    Respondents with no domain still count towards their stratum's clusters. A domain within one cluster has no
    variation between clusters to measure, and so no standard error.
    """
    member, labels = pd.factorize(domain, sort=True)
    inside = people[member >= 0].assign(domain=member[member >= 0])
    groups = inside.assign(wy=inside["w"] * inside["y"], ww=inside["w"] ** 2).groupby("domain")
    sums, lowest, highest = groups[["w", "wy", "ww"]].sum(), groups["y"].min(), groups["y"].max()
    table = pd.DataFrame({"n": groups.size(), "estimate": (sums["wy"] / sums["w"]).clip(lowest, highest)})
    own = inside["domain"].to_numpy()
    influence = inside["w"] * (inside["y"] - table["estimate"].to_numpy()[own]) / sums["w"].to_numpy()[own]
    variance = _taylor_variance(inside.assign(z=influence), people.groupby("stratum")["cluster"].nunique())
    clusters = groups["cluster"].nunique()
    table["se"] = np.sqrt(variance).where(clusters > 1)
    table["effective_n"] = (sums["w"] ** 2 / sums["ww"] / design_effect).clip(lower=1)
    return table.assign(weight=sums["w"], clusters=clusters).set_axis(pd.Index(labels).astype("str"))


def _taylor_variance(people: pd.DataFrame, clusters: pd.Series) -> pd.Series:
    """The sum over strata of m / (m - 1) * sum((z - mean z)^2), for the totals z of a stratum's m clusters.

    A stratum's only cluster is compared with the mean of the whole sample, which is zero.
    """
    totals = people.groupby(["domain", "stratum", "cluster"])["z"].sum()
    by_stratum = pd.DataFrame({"z": totals, "zz": totals**2}).groupby(["domain", "stratum"]).sum()
    m = clusters.reindex(by_stratum.index.get_level_values("stratum")).to_numpy()
    centred = (m * by_stratum["zz"] - by_stratum["z"] ** 2) / np.maximum(m - 1, 1)
    return centred.where(m > 1, by_stratum["zz"]).groupby("domain").sum().clip(lower=0)


def pooled_design_effect(people: pd.DataFrame, area: pd.Series) -> float | None:
    """How many times clustering multiplies the areas' variances, at least 1; None if no area can show it.

    A variance from k units around their own mean is too small by (k - 1) / k. With that undone, the areas are put on
    one respondent's scale and pooled by their degrees of freedom.
    """
    clustered = direct_estimates(people, area)
    single = direct_estimates(people.assign(cluster=np.arange(len(people))), area)
    usable = clustered["clusters"] > 1
    clustered, single = clustered[usable], single[usable]
    m, n, size = clustered["clusters"], single["n"], single["effective_n"]
    without = float(((m - 1) * size * single["se"] ** 2 * n / (n - 1)).sum())
    return max(1.0, float((m * size * clustered["se"] ** 2).sum()) / without) if without > 0 else None


def combine_estimates(areas: pd.DataFrame, domain: pd.Series) -> pd.DataFrame:
    """COLUMNS for larger areas, from independent direct estimates and their `weight`."""
    share = areas["weight"] / areas["weight"].groupby(domain, observed=True).transform("sum")
    parts = {
        "n": areas["n"],
        "estimate": share * areas["estimate"],
        "se": (share * areas["se"]) ** 2,
        "effective_n": share**2 / areas["effective_n"],
    }
    sums = pd.DataFrame(parts).groupby(domain, observed=True).sum(skipna=False)
    sums = sums.assign(se=np.sqrt(sums["se"]), effective_n=1 / sums["effective_n"])
    return sums.set_axis(sums.index.astype("str"))
