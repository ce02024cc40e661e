"""Simulates the example of misreported counts, and writes it with its truth: `python -m data.build_counts_example`.

The counties, their residents and their poverty rates are Ohio's. The testing rates and the cases are invented.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from mrp_core.geography.levels import COUNTY
from mrp_core.resources import EXAMPLES

SEED = 2022
PER = 100_000
TRUTH = {
    "Intercept": np.log(2000),
    "poverty": 0.25,
    "sd(county)": 0.25,
    "rho(county)": 0.7,
    "reporting:Intercept": logit(0.25),
    "reporting:testing": 0.5,
    "false_positives": 20.0,
}


def bym2(counties: list[str], rng: np.random.Generator) -> np.ndarray:
    """sd * (sqrt(1 - rho) * theta + sqrt(rho / s) * phi), with s the geometric mean of phi's variances."""
    adjacent = pd.DataFrame(0.0, counties, counties)
    for a, b in COUNTY.neighbours(set(counties)):
        adjacent.loc[a, b] = adjacent.loc[b, a] = 1
    precision = np.diag(adjacent.sum()) - adjacent.to_numpy()
    covariance = np.linalg.inv(precision + 1 / len(counties)) - 1 / len(counties)
    covariance /= np.exp(np.log(covariance.diagonal()).mean())
    rho = TRUTH["rho(county)"]
    root = np.linalg.cholesky(rho * covariance + (1 - rho) * np.eye(len(counties)))
    return TRUTH["sd(county)"] * root @ rng.standard_normal(len(counties))


def standardised(values: pd.Series) -> pd.Series:
    return (values - values.mean()) / values.std()


def simulate() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reports, and each county's truth."""
    rng, ohio = np.random.default_rng(SEED), COUNTY.table.loc[lambda table: table.index.str.startswith("39")]
    table = pd.DataFrame(
        {"residents": ohio["population"].round().astype(int), "poverty": ohio["poverty"].astype(float).round(3)}
    )
    table["testing"] = rng.gamma(9, 5, len(table)).round(1)
    spatial, exposure = bym2(list(table.index), rng), table["residents"] / PER
    rate = np.exp(TRUTH["Intercept"] + TRUTH["poverty"] * standardised(table["poverty"]) + spatial)
    reporting = expit(TRUTH["reporting:Intercept"] + TRUTH["reporting:testing"] * standardised(table["testing"]))
    count = rng.poisson(exposure * rate)
    found = rng.binomial(count, reporting)
    table["cases"] = found + rng.poisson(exposure * TRUTH["false_positives"])
    truth = {"rate": rate, "count": count, "reporting": reporting, "missed": count - found, "spatial": spatial}
    return table, pd.DataFrame(truth).round(4)


def main(folder: Path = EXAMPLES) -> None:
    for name, table in zip(("simulated_county_cases", "simulated_county_cases_truth"), simulate(), strict=True):
        table.to_csv(folder / f"{name}.csv", lineterminator="\n")


if __name__ == "__main__":
    main()
