"""Predictors of ZIP codes, and their population-weighted means by county and state."""

import numpy as np
import pandas as pd

from data.sources import source_path

ACS_COLUMNS = {
    "college": "pct_bachelors_or_higher",
    "employment": "pct_employed",
    "income": "median_household_income",
    "poverty": "pct_below_poverty",
    "hispanic_share": "pct_hispanic",
    "white_share": "pct_white",
    "owner_occupied": "pct_owner_occupied",
}
OF_HOUSEHOLDS = ("income", "owner_occupied")
RURAL_DENSITY, URBAN_DENSITY = 25, 1000  # people a square mile
# The source covers the 50 states. These are the District's votes for Trump and for Clinton in 2016.
DC_VOTES = (12_723, 282_830)


def by_zip(zctas: pd.DataFrame) -> pd.DataFrame:
    acs = zctas[zctas["population"].fillna(0) > 0].select_dtypes("number").astype(np.float64)
    table = pd.DataFrame({name: acs[column] for name, column in ACS_COLUMNS.items()})
    scaled = np.log(acs["population_density"] / RURAL_DENSITY) / np.log(URBAN_DENSITY / RURAL_DENSITY)
    return table.assign(urbanicity=scaled.clip(0, 1), deprivation=_deprivation(acs))


def _deprivation(acs: pd.DataFrame) -> pd.Series:
    """The percentage of people who live where the mean of six standardised signs of hardship is lower."""
    signs = pd.concat(
        [
            acs[["pct_below_poverty", "pct_under_25k", "pct_no_vehicles"]],
            -acs["pct_bachelors_or_higher"],
            -np.log(acs[["median_household_income", "median_home_value"]]),
        ],
        axis=1,
    )
    people = acs["population"]
    centred = signs - signs.apply(_mean, weights=people)
    standard = centred / np.sqrt((centred**2).apply(_mean, weights=people))
    score = standard.mean(axis=1)[standard.count(axis=1) >= 3].round(9)
    at_score = people.groupby(score).sum()
    return score.map(100 * (at_score.cumsum() - at_score / 2) / at_score.sum())


def _mean(values: pd.Series, weights: pd.Series) -> float:
    return float((values * weights).sum() / weights[values.notna()].sum())


def by_area(zctas: pd.DataFrame, parts: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """`population` and predictors of the `areas` that the crosswalk's rows lie in."""
    values = by_zip(zctas).reindex(parts["zip"]).set_index(parts.index).assign(uninsured=_uninsured(zctas, parts))
    people = parts["zip"].map(zctas["population"]).fillna(0).astype(np.float64) * parts["share"]
    households = parts["zip"].map(zctas["households"]).fillna(0).astype(np.float64) * parts["share"]
    table = {"population": people.groupby(areas).sum()}
    for name, column in values.items():
        weights = (households if name in OF_HOUSEHOLDS else people).where(column.notna())
        table[str(name)] = (column * weights).groupby(areas).sum() / weights.groupby(areas).sum()
    return pd.DataFrame(table)


def _uninsured(zctas: pd.DataFrame, parts: pd.DataFrame) -> pd.Series:
    """The source has the counties of before 2019, so newer ones take the values of those that they came from."""
    source = pd.read_csv(source_path("uninsured"), dtype={"FIPS_CODE": str})
    share = source.set_index(source["FIPS_CODE"].str.zfill(5))["UNINSURED"]
    county = parts["county"].replace({"02063": "02261", "02066": "02261"})
    return county.map(share).fillna(parts["zip"].map(zctas["county_fips"]).map(share))


def repvote(abbreviations: pd.Series) -> pd.Series:
    """The Republican share of the two-party presidential vote of 2016."""
    shares = pd.read_csv(source_path("state_predictors")).set_index("state")["repvote"]
    shares["DC"] = DC_VOTES[0] / sum(DC_VOTES)
    return abbreviations.map(shares)
