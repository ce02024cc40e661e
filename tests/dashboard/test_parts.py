"""The dashboard's own logic, without a browser."""

import subprocess
import sys

import pandas as pd
import pytest

from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.tables import data_table
from mrp_app.dashboard.parts.wording import plain
from mrp_app.dashboard.state.settings import make_spec, split_spec
from mrp_app.dashboard.state.uploads import Upload, discard_all_but, safe_name
from mrp_core.examples import EXAMPLES


def test_the_first_page_does_not_wait_for_the_library():
    code = "import sys, mrp_app.dashboard.application as a; str(a.page()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pandas", "scipy", "plotly", "geopandas"} & set(loaded)


@pytest.mark.parametrize("example", EXAMPLES.values(), ids=EXAMPLES)
def test_a_specification_survives_being_split_into_settings(example):
    data, model = split_spec(example.spec)
    rebuilt = make_spec(data, model, {"formula": f"{data['outcome']} {model['formula']}", "by": example.spec.by})
    assert dict(rebuilt) == dict(example.spec)


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ('Say so, as in --recode "sex:1=male".', "Say so, under “Values” on the Preprocess tab."),
        ("If not, give --column id=.", "If not, use “Columns” on the Preprocess tab."),
        ("Give --period month.", "Use “Period: month” on the Preprocess tab."),
        ("The value '--odd' is unknown.", "The value '--odd' is unknown."),
    ],
)
def test_messages_name_controls_and_not_options(message, expected):
    assert plain(message) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("C:\\data\\Größe (1).csv", "Größe (1).csv"),
        ("../a:b?.csv", "a_b_.csv"),
        ("..", "file"),
        ("NUL.csv", "_NUL.csv"),
    ],
)
def test_an_upload_keeps_a_name_that_any_system_allows(name, expected):
    assert safe_name(name) == expected


def test_uploads_of_one_name_stay_apart_and_unused_ones_go(tmp_path):
    kept = []
    for text in "abc":
        (tmp_path / "received").write_text(text, encoding="utf-8")
        kept.append(Upload("week.csv", tmp_path / "received").keep(tmp_path))
    discard_all_but(tmp_path, ["text", kept[0], (kept[2],)])
    assert [path.read_text(encoding="utf-8") for path in kept if path.exists()] == ["a", "c"]


def test_a_menu_takes_only_its_own_options():
    form, chosen = Form("region", str, ""), []
    form.select("size", "Size", {None: "Any", 0.5: "Half"}, None, chosen.append)
    for value in ("0.5", "other", ""):
        form.handle("region_size", value)
    assert chosen == [0.5, None]


def test_tables_never_round_a_small_number_to_zero():
    table = pd.DataFrame({"mean": [0.052, 0.2, 0.0002], "count": [2500.4, 9000.0, 0.31], "n": [1200, 0, None]})
    cells = pd.Series(str(data_table(table, "Table", shares=["mean"]))).str.findall(r"<td[^>]*>([^<]*)")[0]
    assert cells == ["5.2%", "2,500", "1,200", "20.0%", "9,000", "0", "0.020%", "0.31", ""]
