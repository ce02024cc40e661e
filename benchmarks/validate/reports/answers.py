"""Reports on questions with several answers."""

import numpy as np
import pandas as pd

from benchmarks.validate.page import Report, table
from benchmarks.validate.uncertainty import verdict

CLINTONS_DISTRICTS = 4


def party_scale(rows: pd.DataFrame) -> Report:
    gap = (rows["mean"] - rows["brms_mean"]).abs()
    in_sd, ratio = gap / rows["brms_sd"], rows["sd"] / rows["brms_sd"]
    agrees = (in_sd < 0.15).all() and ratio.between(0.9, 1.1).all()
    text = (
        f"Over {len(rows)} shares, the means differ by at most {100 * gap.max():.2f} points, or {in_sd.max():.2f} "
        f"standard deviations. The standard deviations are {ratio.min():.2f} to {ratio.max():.2f} times those of brms."
    )
    return Report(
        {"Means are within 0.15 standard deviations of brms's, and those within 10%": verdict(agrees)}, [text]
    )


def georgia(rows: pd.DataFrame) -> Report:
    lines, claims = [], {}
    for model, part in rows.groupby("model", sort=False):
        ours, raw = (100 * np.sqrt(((part[name] - part["clinton_vote"]) ** 2).mean()) for name in ("mean", "raw"))
        covered = part["clinton_vote"].between(part["lower"], part["upper"]).sum()
        fewest, most, case = *part[["fewest", "most"]].iloc[0], f"({str(model).lower()} the predictor)"
        lines.append([model, f"{ours:.1f}", f"{raw:.1f}", f"{covered} of {len(part)}", f"{fewest:.0f} to {most:.0f}"])
        claims[f"Estimates are nearer the result than raw shares {case}"] = verdict(ours < raw)
        claims[f"The interval of Clinton's districts holds 4 {case}"] = verdict(fewest <= CLINTONS_DISTRICTS <= most)
    header = ["Predictor", "RMSE, points", "Of raw shares", "Results covered", "Clinton's districts"]
    return Report(claims, [table(header, lines)])
