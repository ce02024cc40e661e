"""What publishers put around and among the numbers: second headers, marks, codes, and files that are too large."""

import io
import re
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest
import rdata
import xlsxwriter

from mrp_core.errors import InputError
from mrp_core.ledger import Ledger
from mrp_core.models.formula import parse_formula
from mrp_core.read import is_numeric, read_numbers, read_table, reading_of, to_numbers

RECORDS = "1,34,Female\n2,51,Male\n3,47,Male\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "file", **options)

    return read


@pytest.mark.parametrize(
    "second",
    [
        ",Open-Ended Response,Response",
        "ResponseID,How old are you?,Your sex",
        "Number,Age in years,Sex",
        "Geo_ID,T01_001,T01_002",
    ],
)
def test_a_second_header_gives_labels_and_is_no_record(read, second):
    table = read(f"id,Q1,Q2\n{second}\n{RECORDS}")
    assert table.to_numpy().tolist() == [row.split(",") for row in RECORDS.split()]
    assert reading_of(table).labels["Q1"] == second.split(",")[1]


@pytest.mark.parametrize("first", ["Aby,Suppressed,(X)", "Aby,<5,250+", "Aby,n/a,No Data", "Aby,five,7"])
def test_a_first_record_without_numbers_is_no_header(read, first):
    assert len(read(f"town,cases,size\n{first}\nBec,30,500\nCley,41,700\n")) == 3


def test_the_choices_of_a_question_are_named_by_the_second_header(read):
    table = read("id,Which pets?,,Sex\n,Cat,Dog,Response\n1,Cat,,Male\n2,,Dog,Female\n")
    assert (list(table), len(table)) == (["id", "Which pets?", "Dog", "Sex"], 2)


def test_years_may_name_the_columns(read):
    table = read("unit,sex,geo\\time\t2019 \t2020 \nNR,F,AT\t4501 \t4522 p\nNR,M,AT\t4357 \t: \n")
    assert list(table) == ["unit", "sex", "geo", "2019", "2020"]
    np.testing.assert_array_equal(to_numbers(table["2020"]), [4522, np.nan])
    assert list(read("name,code,2018,2019,2020\nAby,A,5,6,7\nBec,B,8,9,10\n"))[2:] == ["2018", "2019", "2020"]


def column(*values):
    return read_table(pd.DataFrame({"x": [str(value) for value in values]}))["x"]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *(("250,000+", 250_000), ("2,500-", 2500), ("<5", 5), ("≥90000", 90_000), ("4100 e", 4100), ("4100*", 4100)),
        *((mark, None) for mark in ("Suppressed", "(X)", "*****", "N", ":", "Not Applicable", "-9. Refused")),
        *((code, None) for code in (-999, "-999.0", -99, -666666666, -222222222, 999999999)),
    ],
)
def test_a_marked_value_is_read_as_meant_and_noted(text, number):
    values, ledger = column(4300, 5150, text, 61_000), Ledger()
    assert is_numeric(values)
    np.testing.assert_array_equal(read_numbers(values, ledger), [4300, 5150, number or np.nan, 61_000])
    assert [(entry.action, entry.count) for entry in ledger.entries] == [("recoded", 1)]


@pytest.mark.parametrize(
    "values",
    [[*range(60, 100), 77, 88, 99], [-999, -1200, 350, 40], [-1, 0, 1, 2] * 9, [3, 7, 9, 1], [-88, -87.2, -84.5]],
)
def test_a_usual_code_among_its_like_is_a_value(values):
    assert read_numbers(column(*values), Ledger()).tolist() == values


@pytest.mark.parametrize(
    ("values", "named"),
    [([*range(1, 31), 88, 88, 77], "77, 88"), ([1, 2, 3, 4, 9] * 5, "9"), ([*range(18, 60), -9, -9], "-9")],
)
def test_a_code_that_may_mean_anything_is_asked_about(values, named):
    with pytest.raises(InputError, match=f"holds {named}, far from"):
        read_numbers(column(*values), Ledger())


def test_a_small_count_is_unknown_and_a_top_level_is_a_level():
    assert read_numbers(column(30, "<5", 99, 99), Ledger(), are_counts=True).isna().tolist() == [
        False,
        True,
        False,
        False,
    ]
    assert not is_numeric(column(1, 2, 3, "4+"))
    assert to_numbers(column("300-", 120, 45)).tolist() == [-300, 120, 45]


def workbook(stray):
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["town", "total"], *([f"t{k}", 10 + k] for k in range(28))]):
            sheet.write_row(number, 0, row)
        sheet.write(*stray)
    return content.getvalue()


@pytest.mark.parametrize("stray", [(1_048_575, 16_383, 1), (100_000, 0, "x")])
def test_a_stray_cell_does_not_stretch_a_workbook(read, stray):
    content = workbook(stray)
    tracemalloc.start()
    table = read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (table.shape, table["total"].iloc[-1]) == ((28, 2), "37")
    assert peak < 30e6


def test_a_stray_cell_does_not_stretch_an_open_document(read):
    def row(*cells):
        texts = (f'<table:table-cell office:value-type="string"><text:p>{x}</text:p></table:table-cell>' for x in cells)
        return f"<table:table-row>{''.join(texts)}</table:table-row>"

    gap = '<table:table-row table:number-rows-repeated="1048000"><table:table-cell/></table:table-row>'
    far = re.sub("(?<=row>)", '<table:table-cell table:number-columns-repeated="1000"/>', row("x"), count=1)
    sheet = f'<table:table table:name="a">{row("town", "total")}{row("Aby", 5)}{row("Bec", 6)}{gap}{far}</table:table>'
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content>{sheet}</office:document-content>")
    assert read(content.getvalue()).to_dict("list") == {"town": ["Aby", "Bec"], "total": ["5", "6"]}


def test_a_small_parquet_file_that_unpacks_past_the_limit_is_refused_unread(read):
    repeats = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    parquet.write_table(pa.table({"note": repeats}), content := io.BytesIO(), store_schema=False, compression="zstd")
    before = pa.default_memory_pool().max_memory()
    with pytest.raises(InputError, match="unpacks to more than"):
        read(content.getvalue())
    assert pa.default_memory_pool().max_memory() < before + 50e6


@pytest.mark.parametrize(
    "right",
    [" + ".join(f"x{k}" for k in range(1500)), "(a + b + c | " + "/".join(f"g{k}" for k in range(90)) + ")"],
    ids=["sum", "nested"],
)
def test_a_formula_past_the_limit_is_refused(right):
    with pytest.raises(InputError, match="200 terms"):
        parse_formula(f"y ~ {right}")


def test_a_matrix_among_the_columns_of_r_data_is_passed_over(tmp_path):
    converter = rdata.conversion.ConverterFromPythonToR()
    data = converter.convert_to_r_data(pd.DataFrame({"y": [1.5, 2.5], "scaled": [0.0, 0.0], "basis": [0.0, 0.0]}))
    data.object.value[1:] = map(rdata.conversion.convert_python_to_r_object, (np.array([[-1.0], [1.0]]), np.eye(2)))
    rdata.unparser.unparse_file(tmp_path / "a.rds", data)
    assert read_table(tmp_path / "a.rds").to_dict("list") == {"y": ["1.5", "2.5"], "scaled": ["-1", "1"]}
