"""The Census API, against a local stand-in."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from mrp_core.errors import InputError
from mrp_core.geography.levels import STATE
from mrp_core.population import census
from tests.population.studies import people, study_of, totals, warned

GEOGRAPHIES = {
    "state": (["state"], [["26"], ["39"]]),
    "county": (["state", "county"], [["26", "161"], ["26", "163"], ["09", "001"], ["46", "113"]]),
    "zip code tabulation area": (["state", "zip code tabulation area"], [["26", "48104"], ["26", "48178"]]),
}
AGES = [5, 20, 40, 70, 80]


def estimate(variable):
    """Each line of a table holds its own number, times 100 for everyone and 2 for White alone."""
    table, line = variable.removesuffix("E").split("_")
    return int(line) * {"B01001": 100, "B01001A": 2}.get(table, 1)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.asked.append((urlsplit(self.path).path, query))
        status, body = self.server.replies.pop(0) if self.server.replies else self.table(query)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body.encode())

    def table(self, query):
        variables = query["get"].split(",")
        if len(variables) > 50:
            return 400, "error: too many variables"
        header, places = GEOGRAPHIES[query["for"].removesuffix(":*")]
        rows = [[self.server.gaps.get(place[-1], str(estimate(v))) for v in variables] + place for place in places]
        # The order of rows is not promised to be the same from call to call.
        return 200, json.dumps([variables + header, *rows[:: (-1) ** len(self.server.asked)]])

    def log_message(self, *_):
        pass


@pytest.fixture
def api(monkeypatch, tmp_path):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.replies, server.gaps = [], [], {}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MRP_CENSUS_URL", f"http://127.0.0.1:{server.server_port}/data")
        monkeypatch.setenv("MRP_CACHE_DIR", str(tmp_path))
        monkeypatch.setenv("CENSUS_API_KEY", "secret")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(census, "PAUSES", (0, 0))
        yield server
        server.shutdown()


def test_the_tables_lines_become_the_right_cells(api):
    study = study_of(people(state=["MI"], age=AGES), acs_year=2021)
    cells = totals(study, "sex", "race", "age")
    assert cells["male", "white", "0-17"] == pytest.approx(2 * (3 + 4 + 5 + 6))
    assert cells["female", "black", "75+"] == pytest.approx(30 + 31)
    assert cells["female", "other", "65-74"] == pytest.approx(100 * (44 + 45 + 46) - 3 * 29)
    assert cells["male", "other", "18-34"] == pytest.approx(100 * sum(range(7, 13)) - 3 * sum(range(7, 11)))
    assert "2017-2021" in study.source


def test_requests_reveal_nothing_of_the_sample_and_are_cached(api, tmp_path):
    first = study_of(people(zip=["48178"], age=AGES), acs_year=2019)
    assert first.population["total"].sum() == pytest.approx(100 * (sum(range(3, 26)) + sum(range(27, 50))))
    assert {(path, query["for"], query["key"], len(query)) for path, query in api.asked} == {
        ("/data/2019/acs/acs5", "zip code tabulation area:*", "secret", 3)
    }
    study_of(people(zip=["48104"], age=AGES), acs_year=2019)
    assert len(api.asked) == 3
    assert {b"secret" in path.read_bytes() for path in tmp_path.rglob("*.json")} == {False}


def test_a_damaged_cache_is_downloaded_again(api, tmp_path):
    first = census.download_variables(2021, STATE, ["B01001_003E"])
    next(tmp_path.rglob("*.json")).write_bytes(b'[["B01')
    assert census.download_variables(2021, STATE, ["B01001_003E"]).equals(first)


def test_an_older_release_has_its_own_counties(api):
    study = study_of(people(county=["09001", "46113"], age=AGES), acs_year=2013)
    assert set(study.population["county"]) == {"09001", "46102"}
    assert not study.ledger.warnings


@pytest.mark.parametrize("gap", [None, "-666666666"])
def test_an_area_without_an_estimate_is_reported(api, gap):
    api.gaps["163"] = gap
    study = study_of(people(county=["26161"], age=AGES), acs_year=2021)
    assert set(study.population["county"]) == {"26161"}
    assert warned(study, "26163")


def test_bands_that_cut_the_surveys_are_said_to_be_approximate(api):
    assert warned(study_of(people(state=["MI"], age=AGES), acs_year=2021, age_bands="0,40"), "35-44")


def test_a_busy_service_is_tried_again(api):
    api.replies += [(503, ""), (500, "")]
    assert census.download_variables(2021, STATE, ["B01001_003E"]).loc["26"].item() == 300


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((404, "<html>"), "no five-year release that ends in 2021"),
        ((204, ""), "no counts by state"),
        ((200, "<html><title>Invalid Key</title>"), "CENSUS_API_KEY"),
        ((429, ""), "CENSUS_API_KEY"),
        ((400, "error: unknown variable, key secret"), r"unknown variable, key \.\.\."),
        ((200, '[["NAME"], ["Ohio"]]'), "not the table asked for"),
        ((503, ""), "status 503"),
    ],
)
def test_failures_are_named_and_not_cached(api, tmp_path, reply, message):
    api.replies += [reply] * 3
    with pytest.raises(InputError, match=message):
        census.download_variables(2021, STATE, ["B01001_003E"])
    assert not list(tmp_path.rglob("*.json"))


def test_a_dropped_connection_points_to_the_bundled_tables(api, monkeypatch):
    monkeypatch.setattr(Handler, "do_GET", lambda _: None)
    with pytest.raises(InputError, match=r"cannot be reached.*bundled"):
        census.download_variables(2021, STATE, ["B01001_003E"])
