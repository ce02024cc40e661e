"""Exact counts by sex, race and age from the Census Bureau's API: table B01001 and its tables by race.

Every request asks for all of the nation's areas of a level, so that it reveals nothing of the sample.
"""

import hashlib
import http.client
import json
import os
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import platformdirs

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import GeoLevel
from mrp_core.labels import counted, listing
from mrp_core.ledger import Ledger
from mrp_core.population.counts import SEXES, Floats, PopulationCounts, zip_parts

ADDRESS = "https://api.census.gov/data"
MOST_VARIABLES = 50
TIMEOUT = 300
PAUSES = (1.0, 4.0)
"""Seconds before each further try at a busy service."""
_INSTEAD = (" Leave out ", Option("acs_year"), " to use the bundled population.")
AGE_STARTS = (0, 5, 10, 15, 18, 20, 25, 30, 35, 45, 55, 65, 75, 85)
FINER_STARTS = (0, 5, 10, 15, 18, 20, 21, 22, 25, 30, 35, 40, 45, 50, 55, 60, 62, 65, 67, 70, 75, 80, 85)
EVERYONE, WHITE_ALONE, BLACK_ALONE, WHITE_NOT_HISPANIC, HISPANIC = "", "A", "B", "H", "I"


def download_variables(year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
    """The variables by ZIP or FIPS code. Nulls, and the negative codes that stand for no estimate, are NaN."""
    batches = [variables[start : start + MOST_VARIABLES] for start in range(0, len(variables), MOST_VARIABLES)]
    table = pd.concat([_download_batch(year, level, batch) for batch in batches], axis=1)
    return table.where(table >= 0).sort_index()


def _download_batch(year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
    query = {"get": ",".join(variables), "for": f"{level.census_names[-1]}:*"}
    address = os.environ.get("MRP_CENSUS_URL", ADDRESS).rstrip("/")
    url = f"{address}/{year}/acs/acs5?{urllib.parse.urlencode(query, safe=',:*', quote_via=urllib.parse.quote)}"
    folder = Path(os.environ.get("MRP_CACHE_DIR") or platformdirs.user_cache_dir("mrp-workbench")) / "census"
    path = folder / f"{year}-{level.name}-{hashlib.sha256(url.encode()).hexdigest()[:16]}.json"
    with suppress(OSError, InputError):
        return _parse_reply(path.read_bytes(), year, level, variables)
    reply = _request_reply(url, year)
    table = _parse_reply(reply, year, level, variables)
    _cache_reply(path, reply)
    return table


def _request_reply(url: str, year: int) -> bytes:
    key = os.environ.get("CENSUS_API_KEY", "").strip()
    keyed = f"{url}&key={urllib.parse.quote(key)}" if key else url
    pauses = list(PAUSES)
    while True:
        try:
            with urllib.request.urlopen(keyed, timeout=TIMEOUT) as response:
                return bytes(response.read())
        except urllib.error.HTTPError as error:
            with error:
                said = error.read(300).decode("utf-8", "replace")
            if error.code < 500 or not pauses:
                raise _refusal_error(error.code, said.replace(key, "...") if key else said, year) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", None) or type(error).__name__
            raise InputError(f"The Census API cannot be reached ({cause}). Check the network.", *_INSTEAD) from None
        time.sleep(pauses.pop(0))


def _refusal_error(status: int, said: str, year: int) -> InputError:
    if status == 404:
        return InputError(
            f"The Census API has no five-year release that ends in {year}. Lower ", Option("acs_year"), "."
        )
    if status in (401, 403, 429):
        return InputError(
            f"The Census API refused the request (status {status}): it needs a valid key, or the day's limit is "
            "reached. Set CENSUS_API_KEY to a key from the Census Bureau, or try later."
        )
    detail = "" if "<" in said or not said.strip() else f": {' '.join(said.split())}"
    return InputError(f"The Census API failed (status {status}{detail}). Try later.", *_INSTEAD)


def _parse_reply(reply: bytes, year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
    # A bad or missing key is answered with a web page and the status of success.
    if reply.lstrip().startswith(b"<") and b"key" in reply.lower():
        raise InputError("The Census API needs a valid key. Set CENSUS_API_KEY to one from the Census Bureau.")
    try:
        header, *rows = json.loads(reply) if reply.strip() else [[]]
        table = pd.DataFrame(rows, columns=header)
        if rows:
            # ZCTAs come with a column of states in some years and without in others.
            codes = table[list(level.census_names)].agg("".join, axis=1).str[-level.digits :]
            return table[list(variables)].astype(float).groupby(codes.astype("str")).sum(skipna=False)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError("The Census API's reply is not the table asked for. Try later.", *_INSTEAD) from None
    fault = f"The Census API has no counts by {level.census_names[-1]} for {year}."
    raise InputError(f"{fault} Change ", Option("acs_year"), " or ", Option("link"), ".")


def _cache_reply(path: Path, reply: bytes) -> None:
    """A cache that cannot be written only costs another download."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(reply)
        Path(file.name).replace(path)


def acs_counts(year: int, level: GeoLevel, separate_hispanic: bool, preset: str, ledger: Ledger) -> PopulationCounts:
    white = WHITE_NOT_HISPANIC if separate_hispanic or preset == "poll" else WHITE_ALONE
    tables = [EVERYONE, white, BLACK_ALONE, *([HISPANIC] if separate_hispanic else [])]
    table = _complete_areas(
        download_variables(year, level, [name for part in tables for name in _table_variables(part)]), level, ledger
    )
    table = table.groupby(lambda code: level.successors.get(code, code)).sum()
    everyone, whites, blacks, *hispanics = (_by_sex_and_age(table, part) for part in tables)
    rest = everyone - whites - sum(hispanics)
    # Black Hispanics are in two tables. Where that would count someone twice, they count as Hispanic.
    races = {"black": np.minimum(blacks, rest), "other": np.maximum(rest - blacks, 0), "white": whites}
    races = dict(sorted((races | dict(zip(["hispanic"], hispanics, strict=False))).items()))
    people = np.stack(list(races.values()), axis=2)

    def cells(units: pd.DataFrame, shares: Floats) -> Floats:
        return (
            people[table.index.get_indexer(units[level.name])] @ shares * units["share"].to_numpy()[:, None, None, None]
        )

    units = _area_units(pd.Series(everyone.sum(axis=(1, 2)), index=table.index), level, ledger)
    description = f"Counts are the American Community Survey's for {year - 4}-{year}, from the Census API."
    if level.crosses_parents:
        description += " A ZIP code in several counties is divided by its residential addresses."
    return PopulationCounts(units, {"sex": SEXES, "race": list(races)}, AGE_STARTS, cells, description)


def _table_variables(table: str) -> list[str]:
    """Women's bands, then men's. A table's lines are its total, men, men by age, women, women by age."""
    bands = len(AGE_STARTS if table else FINER_STARTS)
    return [f"B01001{table}_{first + band:03d}E" for first in (bands + 4, 3) for band in range(bands)]


def _by_sex_and_age(table: pd.DataFrame, part: str) -> Floats:
    people = table[_table_variables(part)].to_numpy(np.float64).reshape(len(table), len(SEXES), -1)
    return people if part else np.add.reduceat(people, np.searchsorted(FINER_STARTS, AGE_STARTS), axis=2)


def _complete_areas(table: pd.DataFrame, level: GeoLevel, ledger: Ledger) -> pd.DataFrame:
    gaps = table.index[table.isna().any(axis=1)]
    if len(gaps) == len(table):
        raise InputError("The Census API gives no complete counts for this release. Change ", Option("acs_year"), ".")
    ledger.add("dropped", level.name, "no estimate from the Census API", len(gaps), "population")
    if len(gaps):
        ledger.warn(
            f"The Census API gives no estimate for {counted(len(gaps), level.noun, level.plural)}, which no target "
            f"can then include: {listing(gaps)}."
        )
    return table.drop(gaps)


def _area_units(people: pd.Series, level: GeoLevel, ledger: Ledger) -> pd.DataFrame:
    if not level.crosses_parents:
        areas = {around.name: level.enclosing_codes(around, pd.Series(people.index)) for around in level.lineage}
        return pd.DataFrame({**areas, "people": people.to_numpy(), "share": 1.0})
    units = zip_parts(people)
    retired = people[(people > 0) & ~people.index.isin(units[level.name])]
    reason = f"retired ZIP codes with no known county, anywhere in the nation ({retired.sum():,.0f} people)"
    ledger.add("dropped", level.name, reason, len(retired), "population")
    return units
