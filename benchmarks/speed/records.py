"""Simulated test records of the size and shape of Si et al.'s: 128,222 tests, 848 ZIP codes, 137 weeks."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import mrp_core as mrp
from mrp_core.geography.codes import bundled_table

TESTS, ZIPS, WEEKS, SENSITIVITY = 128_222, 848, 137, 0.7
SLOPES = {
    "deprivation": 0.18,
    "college": -0.07,
    "employment": 0.04,
    "income": 0.0,
    "poverty": -0.09,
    "urbanicity": -0.17,
}
AGES = {"0-17": (0, 17), "18-34": (18, 34), "35-64": (35, 64), "65-74": (65, 74), "75+": (75, 94)}
FIXED = f"positive ~ sex + {' + '.join(SLOPES)} + (1 | age) + (1 | race)"
MODELS = {
    "A": f"{FIXED} + (1 | time) + (1 | zip)",
    "B": f"{FIXED} + race:college + (1 | time) + (1 | zip)",
    "C": f"{FIXED} + (1 | time)",
    "smooth": f"{FIXED} + rw1(time) + bym2(zip)",
}


def _by_level(column: pd.Series, values: np.ndarray | list[float]) -> np.ndarray:
    return np.asarray(values)[column.cat.codes]


def simulate(path: Path, tests: int = TESTS, weeks: int = WEEKS) -> Path:
    """Most patients live near one hospital, as in the paper."""
    rng = np.random.default_rng(0)
    places = bundled_table("zips").reset_index().dropna(subset="income")
    zips = places[places["zip"].str.match("4[89]")].nlargest(ZIPS, "population")["zip"]
    seed = pd.DataFrame({"zip": zips}).merge(pd.DataFrame({"age": [0, 94], "positive": [0, 1]}), how="cross")
    people = mrp.build_study(mrp.MRPSpec(data=seed, formula="positive ~ 1")).population
    areas = people.drop_duplicates("zip")
    count = len(people["zip"].cat.categories)
    people["eta"] = (
        -5.1
        + 0.19 * (people["sex"] == "male")
        + _by_level(people["age"], [0.7, 0.5, 0, -0.5, -0.7])
        + _by_level(people["race"], [-0.2, 0.25, 0])
        + _by_level(people["zip"], rng.normal(0, 0.37, count))
        + sum(slope * (people[name] - areas[name].mean()) / areas[name].std() for name, slope in SLOPES.items())
    )
    nearness = people["total"] * _by_level(people["zip"], rng.lognormal(0, 1.7, count))
    everywhere = people.loc[people.groupby("zip", observed=True)["total"].idxmax()]
    patients = people.sample(tests - len(everywhere), weights=nearness, replace=True, random_state=rng)
    patients = pd.concat([everywhere, patients], ignore_index=True)
    waves = np.sin(np.arange(weeks) / 4) + np.sin(np.arange(weeks) / 9 + 2) + rng.normal(0, 0.4, weeks)
    week = rng.integers(0, weeks, tests)
    positive = rng.random(tests) < SENSITIVITY * expit(patients["eta"] + waves[week])
    youngest, oldest = np.array(list(AGES.values()))[patients["age"].cat.codes].T
    records = patients[["sex", "race", "zip"]].assign(
        patient_id=np.arange(tests),
        age=rng.integers(youngest, oldest + 1),
        result_date=pd.Timestamp("2020-03-16") + pd.to_timedelta(7 * week + rng.integers(0, 7, tests), unit="D"),
        result=np.where(positive, "Detected", "Not Detected"),
    )
    records.to_csv(path, index=False)
    return path
