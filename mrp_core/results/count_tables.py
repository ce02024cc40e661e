"""What a table of estimates shows beside each quantity of an analysis of counts."""

import numpy as np
import pandas as pd

from mrp_core.estimates.poststratify import Draws
from mrp_core.estimates.summaries import is_reliable, summarise
from mrp_core.study import Study


def for_quantity(table: pd.DataFrame, study: Study, draws: Draws, quantity: str, per: float) -> pd.DataFrame:
    """`n` is the reported count, `population` the exposure, and `raw` the reported rate or count."""
    values = draws.values.reshape(len(table), -1)
    absent = pd.Series(np.isnan(values[:, 0]), index=table.index)
    unreported = _unreported_share(table, study, list(draws.groups.columns))
    raw = {"rate": table["raw"] * per, "count": table["n"].astype(float).where(unreported < 1)}.get(quantity, np.nan)
    summary = summarise(np.exp(values) if quantity == "spatial" else values)
    reliable = is_reliable(summary, "share" if quantity == "reporting" else "rate", np.nan)
    table = table.assign(raw=raw, unsampled_share=unreported, reliable=reliable)
    if quantity != "spatial":
        table["lower"] = table["lower"].clip(lower=0)
        table["upper"] = table["upper"].clip(upper=1 if quantity == "reporting" else None)
    if "probability_rising" in table:
        table["probability_rising"] = table["probability_rising"].mask(absent | absent.shift(fill_value=False))
    return table


def _unreported_share(table: pd.DataFrame, study: Study, groups: list[str]) -> pd.Series:
    """Of each row's exposure, the share that has no count."""
    cells, keys = study.cells, [*groups, *(["time"] if "time" in study.cells else [])]
    unknown = cells["exposure"].where(cells["count"].isna(), 0).rename("unknown")
    if not keys:
        return unknown.sum() / table["population"]
    sums = unknown.groupby([cells[key] for key in keys], observed=True).sum().reset_index()
    share = table[keys].merge(sums, how="left")["unknown"].set_axis(table.index) / table["population"]
    return share.mask(np.isclose(share, 1), 1).fillna(1)
