"""What a table of estimates shows beside each quantity of an analysis of counts."""

import numpy as np
import pandas as pd

from mrp_core.estimates.groups import Draws
from mrp_core.estimates.summaries import is_reliable, summarise
from mrp_core.results.summary import Summary
from mrp_core.study import Study


def for_quantity(summary: Summary, study: Study, draws: Draws, quantity: str, per: float) -> Summary:
    """`n` is the reported count, `population` the exposure, and `raw` the reported rate or count."""
    table, values = summary.table, draws.values.reshape(len(summary.table), -1)
    absent = pd.Series(np.isnan(values[:, 0]), index=table.index)
    unreported = _unreported_share(table, study, list(draws.groups.columns))
    raw = {"rate": table["raw"] * per, "count": table["n"].astype(float).where(unreported < 1)}.get(quantity, np.nan)
    judged = summarise(np.exp(values)) if quantity == "spatial" else table
    reliable = is_reliable(judged, "share" if quantity == "reporting" else "rate", np.nan)
    table = table.assign(raw=raw, unsampled_share=unreported, reliable=reliable)
    if "probability_rising" in table:
        table["probability_rising"] = table["probability_rising"].mask(absent | absent.shift(fill_value=False))
    found = Summary(table, summary.ends)
    return found if quantity == "spatial" else found.clipped(1 if quantity == "reporting" else None)


def _unreported_share(table: pd.DataFrame, study: Study, groups: list[str]) -> pd.Series:
    """Of each row's exposure, the share that has no count."""
    cells, keys = study.cells, [*groups, *(["time"] if "time" in study.cells else [])]
    unknown = cells["exposure"].where(cells["count"].isna(), 0).rename("unknown")
    if not keys:
        return unknown.sum() / table["population"]
    sums = unknown.groupby([cells[key] for key in keys], observed=True).sum().reset_index()
    share = table[keys].merge(sums, how="left")["unknown"].set_axis(table.index) / table["population"]
    return share.mask(np.isclose(share, 1), 1).fillna(1)
