"""Model A in bambi with nutpie. Runs in the peer's own environment: peer.py CELLS.csv SUMMARY.csv CORES."""

import sys

import arviz
import bambi
import pandas as pd

PREDICTORS = ["deprivation", "college", "employment", "income", "poverty", "urbanicity"]
GROUPS = ["age", "race", "time", "zip"]


def main(cells_file: str, summary_file: str, cores: int) -> None:
    cells = pd.read_csv(cells_file, dtype=dict.fromkeys(GROUPS, str))
    varying = bambi.Prior("Normal", mu=0, sigma=bambi.Prior("HalfNormal", sigma=2.5))
    priors = {"Intercept": bambi.Prior("Normal", mu=0, sigma=5), "common": bambi.Prior("Normal", mu=0, sigma=3)}
    formula = " + ".join(["p(positive, total) ~ sex", *PREDICTORS, *(f"(1|{group})" for group in GROUPS)])
    model = bambi.Model(
        formula, cells, family="binomial", priors=priors | {"group_specific": varying}, center_predictors=False
    )
    print("Sampling", file=sys.stderr, flush=True)
    settings = {"chains": max(cores, 2), "cores": cores, "tune": 400, "draws": 500, "random_seed": 1}
    data = model.fit(inference_method="nutpie", progressbar=False, **settings)
    print("Summarising", file=sys.stderr, flush=True)
    names = {"Intercept": "Intercept", "sex": "sex[male]"} | dict(zip(PREDICTORS, PREDICTORS, strict=True))
    names |= {f"1|{group}_sigma": f"sd({group})" for group in GROUPS}
    summary = arviz.summary(data, var_names=list(names), round_to="none")
    summary["divergences"] = int(data.sample_stats["diverging"].sum())
    summary.set_axis(list(names.values())).to_csv(summary_file, index_label="parameter")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
