"""Real questions with several answers: a scale beside brms, and a vote beside the election's result."""

import subprocess
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import mrp_core as mrp
from benchmarks.r import rscript
from benchmarks.validate.default_model import reference_folder

STEPS = [
    "Strong Democrat",
    "Not Very Strong Democrat",
    "Lean Democrat",
    "Independent",
    "Lean Republican",
    "Not Very Strong Republican",
    "Strong Republican",
]
VOTE = "vote ~ female + (1 | age) + (1 | educ) + (1 | cd)"


def party_scale(rng: np.random.Generator) -> pd.DataFrame:
    """Both programs average over the sample's own people."""
    survey = pd.read_csv(Path(str(reference_folder())) / "cces_new_york_2018" / "survey.csv")
    survey = survey[survey["pid7"].isin(STEPS)].rename(columns={"gender": "sex", "educ": "education"})
    factors, seed = ["sex", "age", "education", "race"], int(rng.integers(2**31))
    survey = survey[[*factors, "pid7"]].dropna()
    fit = mrp.fit(
        survey,
        "pid7 ~ sex + (1 | age) + (1 | education) + (1 | race)",
        population=survey.groupby(factors).size().reset_index(name="total"),
        order=STEPS,
        seed=seed,
    )
    ours = fit.estimates("race").astype({"race": "str", "category": "str"})
    counts = survey.assign(step=survey["pid7"].map(STEPS.index) + 1).groupby([*factors, "step"]).size()
    with TemporaryDirectory() as folder:
        files = [Path(folder) / name for name in ("answers.csv", "shares.csv")]
        counts.reset_index(name="total").to_csv(files[0], index=False)
        subprocess.run(
            [*rscript("r-brms", "r-bh", "tbb-devel"), Path(__file__).with_name("ordinal.R"), *files, str(seed)],
            check=True,
        )
        theirs = pd.read_csv(files[1])
    ours = ours.assign(race=ours["race"].str.lower(), step=ours["category"].map(STEPS.index) + 1)
    return theirs.assign(race=theirs["race"].str.lower()).merge(ours[["race", "step", "mean", "sd"]], how="left")


def georgia(rng: np.random.Generator) -> pd.DataFrame:
    folder = Path(str(reference_folder())) / "cces_georgia_2016"
    actual, parts = pd.read_csv(folder / "districts.csv"), []
    for is_weighted, has_predictor in product((True, False), repeat=2):
        fit = mrp.fit(
            folder / "survey.csv",
            VOTE + " + clinton_vote" * has_predictor,
            columns={"weight": "weight_post"} if is_weighted else {},
            population=folder / "population.csv",
            covariates=actual[["cd", "clinton_vote"]] if has_predictor else (),
            area="cd",
            excluding="Did not vote",
            seed=int(rng.integers(2**31)),
        )
        shares = fit.estimates("cd").astype({"cd": "str"}).query("category == 'Democratic'").merge(actual)
        seats = fit.seats("cd").set_index("category").loc["Democratic"]
        shares = shares[["mean", "lower", "upper", "raw", "clinton_vote"]].assign(weighted=is_weighted)
        parts.append(shares.assign(predictor=has_predictor, fewest=seats["lower"], most=seats["upper"]))
    return pd.concat(parts)
