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
    lines, nearer = [], []
    holding: dict[str, list[bool]] = {"with": [], "without": []}
    for (weighted, predictor), part in rows.groupby(["weighted", "predictor"], sort=False):
        ours, raw = (100 * np.sqrt(((part[name] - part["clinton_vote"]) ** 2).mean()) for name in ("mean", "raw"))
        covered = part["clinton_vote"].between(part["lower"], part["upper"]).sum()
        fewest, most = part[["fewest", "most"]].iloc[0]
        figures = [f"{ours:.1f}", f"{raw:.1f}", f"{covered} of {len(part)}", f"{fewest:.0f} to {most:.0f}"]
        lines.append([*("yes" if has else "no" for has in (weighted, predictor)), *figures])
        nearer.append(ours < raw)
        holding["with" if weighted else "without"].append(fewest <= CLINTONS_DISTRICTS <= most)
    claims = {"Estimates are nearer the result than raw shares": verdict(all(nearer))} | {
        f"The interval of Clinton's districts holds 4, {case} the survey's weights": verdict(all(holds))
        for case, holds in holding.items()
    }
    header = ["Weights", "Predictor", "RMSE, points", "Of raw shares", "Results covered", "Clinton's districts"]
    return Report(claims, [table(header, lines)])
