"""States, counties and ZIP codes: names, outlines, neighbours and the crosswalk."""

import itertools
import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from data.sources import source_path

MILITARY = ("AA", "AE", "AP")
TERRITORIES = {"60": "AS", "66": "GU", "69": "MP", "72": "PR", "78": "VI"}


def read_zctas() -> pd.DataFrame:
    return pd.read_parquet(source_path("zctas")).set_index("zip").sort_index()


def outlines(layer: str) -> gpd.GeoDataFrame:
    """`name` and valid polygons of `counties` or `states`, by code."""
    shapes = gpd.read_file(source_path("boundaries"), layer=layer).set_index("id").sort_index().set_crs(4326)
    valid = shapes.geometry.make_valid(method="structure", keep_collapsed=False)
    return shapes.set_geometry(valid.set_precision(1e-4))


def with_vanished(counties: gpd.GeoDataFrame, zips: pd.DataFrame) -> gpd.GeoDataFrame:
    """The source's simplification leaves nothing of the smallest cities: mark each with a disc of about a mile."""
    counties = counties.copy()
    for county in counties.index[counties.is_empty]:
        centre = zips.loc[zips.loc[zips["county"] == county, "population"].idxmax()]
        disc = shapely.Point(centre["longitude"], centre["latitude"]).buffer(0.013, quad_segs=3)
        counties.loc[county, "geometry"] = shapely.set_precision(disc, 1e-4)
    return counties


def states(shapes: gpd.GeoDataFrame, zctas: pd.DataFrame) -> pd.DataFrame:
    known = zctas.groupby("state_name")[["state", "census_division", "census_region"]].first()
    table = known.reindex(shapes["name"]).set_axis(["abbreviation", "division", "region"], axis=1)
    table = table.reset_index(names="name").set_index(shapes.index.rename("state"))
    for state, abbreviation in TERRITORIES.items():
        table.loc[state, ["abbreviation", "division", "region"]] = [abbreviation, "Territories", "Territories"]
    return table


def counties(shapes: gpd.GeoDataFrame, zctas: pd.DataFrame) -> pd.DataFrame:
    full = zctas.groupby("county_fips")["county"].first()
    names = [full.get(code) or name + _kind(code) for code, name in shapes["name"].items()]
    return pd.DataFrame({"name": names}, index=shapes.index.rename("county"))


def _kind(county: str) -> str:
    """What a county equivalent is called, for those that are no ZCTA's main one."""
    return {"09": " Planning Region", "51": " city", "60": " District", "69": " Municipality"}[county[:2]]


def neighbours(layer: str) -> pd.DataFrame:
    """Pairs of areas that share an arc of the topology: a border, not a corner."""
    topology = json.loads(source_path("boundaries").read_text(encoding="utf-8"))
    users: dict[int, set[str]] = defaultdict(set)
    for area in topology["objects"][layer]["geometries"]:
        for arc in _arcs(area.get("arcs", [])):
            users[arc].add(area["id"])
    pairs = {pair for areas in users.values() for pair in itertools.combinations(sorted(areas), 2)}
    return pd.DataFrame(sorted(pairs), columns=["first", "second"])


def _arcs(nested: Any) -> Iterator[int]:
    if isinstance(nested, int):
        yield nested if nested >= 0 else ~nested
    else:
        for part in nested:
            yield from _arcs(part)


def crosswalk(zctas: pd.DataFrame, shapes: gpd.GeoDataFrame, state_table: pd.DataFrame) -> pd.DataFrame:
    """`zip`, `county` and the `share` of the ZIP code's residents there, each ZIP code's main county first."""
    hud = pd.read_csv(source_path("crosswalk"), dtype={"ZIP": str, "COUNTY": str})
    hud = hud.assign(zip=hud["ZIP"].str.zfill(5), county=hud["COUNTY"].str.zfill(5))
    hud = hud[hud["county"].isin(shapes.index)]
    # Where mail goes only to boxes there are no residential addresses, though people live there.
    has_homes = hud.groupby("zip")["RES_RATIO"].transform("sum") > 0
    hud = hud.assign(share=hud["RES_RATIO"].where(has_homes, hud["TOT_RATIO"])).query("share > 0")
    rest = _located(zctas[~zctas.index.isin(hud["zip"])], shapes, state_table)
    parts = pd.concat([hud[["zip", "county", "share"]], rest.reset_index().assign(share=1.0)])
    parts["share"] /= parts.groupby("zip")["share"].transform("sum")
    return parts.sort_values(["zip", "share", "county"], ascending=[True, False, True], ignore_index=True)


def _located(zctas: pd.DataFrame, shapes: gpd.GeoDataFrame, state_table: pd.DataFrame) -> pd.Series:
    """The county of ZIP codes that HUD omits: the Census's, or else the one around the centre, if in the same state."""
    points = gpd.GeoDataFrame(geometry=gpd.points_from_xy(zctas["lon"], zctas["lat"]), index=zctas.index, crs=4326)
    around = points.sjoin(shapes, predicate="within").groupby("zip")["id"].min().reindex(zctas.index)
    around = around.where(around.str[:2].map(state_table["abbreviation"]) == zctas["state"])
    return zctas["county_fips"].where(zctas["county_fips"].isin(shapes.index), around).dropna().rename("county")


def zips(zctas: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    main = parts.groupby("zip")["county"].first()
    known = zctas.reindex(zctas.index.union(main.index))
    # The source places military ZIP codes at bases abroad, and a few others at 0, 0.
    placed = ~known["state"].isin(MILITARY) & (known["lon"] != 0)
    return pd.DataFrame(
        {
            "name": known["primary_city"] + ", " + known["state"],
            "county": main,
            "latitude": known["lat"].where(placed).astype(np.float64).round(4),
            "longitude": known["lon"].where(placed).astype(np.float64).round(4),
            "population": known["population"].fillna(0).astype(np.int64),
        }
    )
