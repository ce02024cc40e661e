"""A client of the Census Bureau's data API, for the American Community Survey's five-year detailed tables.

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

import pandas as pd
import platformdirs

from mrp_core.errors import InputError, Option
from mrp_core.geography.levels import GeoLevel

ADDRESS = "https://api.census.gov/data"
MOST_VARIABLES = 50
TIMEOUT = 300
PAUSES = (1.0, 4.0)
"""Seconds before each further try at a busy service."""

_INSTEAD = (" Leave out ", Option("acs_year"), " to use the bundled population.")


def download(year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
    """The variables by ZIP or FIPS code. Nulls, and the negative codes that stand for no estimate, are NaN."""
    batches = [variables[start : start + MOST_VARIABLES] for start in range(0, len(variables), MOST_VARIABLES)]
    table = pd.concat([_batch(year, level, batch) for batch in batches], axis=1)
    return table.where(table >= 0).sort_index()


def _batch(year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
    query = {"get": ",".join(variables), "for": f"{level.census_names[-1]}:*"}
    address = os.environ.get("MRP_CENSUS_URL", ADDRESS).rstrip("/")
    url = f"{address}/{year}/acs/acs5?{urllib.parse.urlencode(query, safe=',:*', quote_via=urllib.parse.quote)}"
    folder = Path(os.environ.get("MRP_CACHE_DIR") or platformdirs.user_cache_dir("mrp-workbench")) / "census"
    path = folder / f"{year}-{level.name}-{hashlib.sha256(url.encode()).hexdigest()[:16]}.json"
    with suppress(OSError, InputError):
        return _parse(path.read_bytes(), year, level, variables)
    reply = _request(url, year)
    table = _parse(reply, year, level, variables)
    _store(path, reply)
    return table


def _request(url: str, year: int) -> bytes:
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
                raise _refusal(error.code, said.replace(key, "...") if key else said, year) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = getattr(error, "reason", None) or type(error).__name__
            raise InputError(f"The Census API cannot be reached ({cause}). Check the network.", *_INSTEAD) from None
        time.sleep(pauses.pop(0))


def _refusal(status: int, said: str, year: int) -> InputError:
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


def _parse(reply: bytes, year: int, level: GeoLevel, variables: Sequence[str]) -> pd.DataFrame:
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


def _store(path: Path, reply: bytes) -> None:
    """A cache that cannot be written only costs another download."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(reply)
        Path(file.name).replace(path)
