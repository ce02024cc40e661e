import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest

from mrp_core.errors import InputError
from mrp_core.read import read_table, sheet_names
from mrp_core.read.files import Limits

CLEAN = "area,zip,n,share\nGenève,02139,1200,0.25\nZürich,48104,15,1.5\nBern,48197,7,0.125\n"
EXPECTED = {
    "area": ["Genève", "Zürich", "Bern"],
    "zip": ["02139", "48104", "48197"],
    "n": ["1200", "15", "7"],
    "share": ["0.25", "1.5", "0.125"],
}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    **{codec: CLEAN.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("è", "e\u0300"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "european": EUROPEAN,
    "declared separator": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "spaced thousands": EUROPEAN.replace("1.200", "1\u202f200"),
    "full-width digits": CLEAN.replace("1200", "１２００"),
    "stray spaces": CLEAN.replace(",", " ,\xa0"),
    "spaces before quotes": CLEAN.replace(",1200", ', "1,200"'),
    "protected zeros": CLEAN.replace("02139", '="02139"'),
    "title": "Weekly report\n\n" + CLEAN,
    "title with commas": "Report, Switzerland, spring\n" + CLEAN,
    "export details": "Exported:,2021-03-02,,\nBy:,the laboratory,,\n,,,\n" + CLEAN,
    "comments": "# made on Monday, by hand\n" + CLEAN,
    "empty rows": CLEAN.replace("\nBern", "\n,,,\n\nBern"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "totals row": CLEAN + "Total,,1222,1.875\n",
    "footer": CLEAN + "\nSource: the office, 2021\n(3 rows)\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "repeated header": CLEAN.replace("Bern", "area,zip,n,share\nBern"),
    "survey platform": CLEAN.replace("Gen", 'Where?,ZIP?,How many?,Share?\n"{""ImportId"":""Q1""}",b,c,d\nGen'),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped({"data/table.csv": CLEAN, "__MACOSX/._table.csv": "x", "README.txt": "About"}),
}


@pytest.mark.parametrize("form", SAME)
def test_an_ordinary_file_reads_as_the_clean_one(read, form):
    table = read(SAME[form])
    assert table.to_dict("list") == EXPECTED
    assert set(map(str, table.dtypes)) == {"str"}


def test_what_is_skipped_is_counted(read):
    notes = dict(read("Report\nof Monday\n" + CLEAN + ",,,\nTotal,,1222,\n").attrs["reading"].notes)
    assert notes == {
        "rows above the header skipped": 2,
        "empty rows skipped": 1,
        "rows of totals or remarks under the data skipped": 1,
    }


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("area,n\nNorth Shore,4\nSouth Shore,\n", 2),
        ("area,n,m\nPage County,4,1\nNotes Valley,2,3\nPage Hill,2,2\n", 3),
        ("sex,n\nTotal,9\nf,4\nm,5\nTotal,9\n", 4),
        ("positive,total\n50,3330\n", 1),
        ("from,to\na,b\nb,c\n\nc,d\n", 3),
        (",a,b\na,0,1\nb,1,0\n", 2),
        ("id,1,2\n1,0,1\n2,1,0\n", 2),
        ("y\n1\n0\n1\n", 3),
    ],
)
def test_data_is_not_taken_for_a_title_or_footer(read, content, rows):
    assert len(read(content)) == rows


def test_row_names_get_a_column_of_their_own(read):
    assert read('"a" "b"\n"1" "x" 5\n"2" "y" 6\n'.replace(" ", "\t")).to_dict("list") == {
        "unnamed_1": ["1", "2"],
        "a": ["x", "y"],
        "b": ["5", "6"],
    }


def test_a_quoted_line_break_stays_in_its_value(read):
    assert read('a,b,c\n1,"two\nlines",3\n4,x,6\n')["b"].tolist() == ["two\nlines", "x"]


def test_na_is_a_label_only_among_codes(read):
    table = read("country,town,n,religion\nNA,NA,NA,None\nZA,Nan,2,Hindu\n")
    assert table.fillna("-").to_dict("list") == {
        "country": ["NA", "ZA"],
        "town": ["-", "Nan"],
        "n": ["-", "2"],
        "religion": ["None", "Hindu"],
    }


@pytest.mark.parametrize(
    ("town", "page"), [("Москва", "cp1251"), ("Łódź", "cp1250"), ("Děčín", "cp1250"), ("Győr", "cp1250"),
                       ("Eskişehir", "cp1254"), ("Zürich", "mac_roman"), ("東京", "cp932")]
)  # fmt: skip
def test_another_code_page_is_asked_for(read, town, page):
    content = f"town,n\n{town},1\n".encode(page)
    with pytest.raises(InputError, match=r"Line 2 .*`encoding`"):
        read(content)
    assert read(content, encoding=page)["town"].tolist() == [town]


def test_an_ambiguous_number_is_asked_about(read):
    content = "area;n\na;1.234\nb;5.678\n"
    with pytest.raises(InputError, match=r"'1.234' in the column 'n'.*`decimal`"):
        read(content)
    assert read(content, decimal=",")["n"].tolist() == ["1234", "5678"]
    assert read(content, decimal=".")["n"].tolist() == ["1.234", "5.678"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("n;w\n1.234;0,5\n5.678;2\n", ["1234", "5678"]),
        ("n;w\n1.234;0.5\n5.678;2\n", ["1.234", "5.678"]),
        ("n;w\n12.340;1\n567;2\n", ["12340", "567"]),
        ("n,w\n1.234,1\n5.678,2\n", ["1.234", "5.678"]),
        ("n;w\n12,5;1\n1,234;1\npending;2\n", ["12.5", "1.234", "pending"]),
        ("n;w\n18.01.2021;0,5\n19.01.2021;2\n", ["18.01.2021", "19.01.2021"]),
    ],
)
def test_the_whole_file_settles_the_decimal_mark(read, content, expected):
    assert read(content)["n"].tolist() == expected


def test_reading_a_table_again_changes_nothing(read):
    table = read("n;w\n1,234;0,5\n5,678;2\n", decimal=",")
    pd.testing.assert_frame_equal(read_table(table, decimal=","), table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("\n , \n", "is empty"),
        ("a,b\n", "no rows of data"),
        ("F,34,48104,0\nF,51,48104,1\nM,20,48197,0\n", "header row"),
        ("a,b,c\n1,2,3\n1,Smith, John,3\n4,5,6\n", "Line 3 .* 4 fields"),
        ('a,b,c\n1,"open,3\n4,5,6\n7,8,9\n', "Line 2 .* quotation mark"),
        ("a,b,a\n1,2,3\n", "two different columns named 'a'"),
        ("<!DOCTYPE html><p>Sign in", "web page"),
        ("<rows>\n<row>1,2</row>\n</rows>", "web page"),
        (bytes(range(256)) * 4, "not a table"),
        (gzip.compress(CLEAN.encode())[:-12], "damaged or incomplete"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "a.csv, b.csv"),
        (b"PAR1 and no more", "cannot be read as Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_file_gets_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_messages_name_the_file(tmp_path):
    with pytest.raises(InputError, match=r"population file 'absent\.csv' does not exist"):
        read_table(tmp_path / "absent.csv", what="population")


@pytest.mark.parametrize(
    ("limits", "content", "message"),
    [
        (Limits(file_bytes=50), CLEAN, "takes more"),
        (Limits(unpacked_bytes=500), gzip.compress(CLEAN.encode() * 20), "unpacks to more"),
        (Limits(unpacked_bytes=500), zipped({"a.csv": CLEAN * 20}), "unpacks to more"),
        (Limits(rows=2), CLEAN, "3 rows"),
        (Limits(columns=3), CLEAN, "4 columns"),
        (Limits(values=11), CLEAN, "12 values"),
    ],
    ids=["bytes", "gzip", "zip", "rows", "columns", "values"],
)
def test_limits(read, limits, content, message):
    with pytest.raises(InputError, match=message):
        read(content, limits=limits)


def test_text_has_no_sheets(read, tmp_path):
    read(CLEAN)
    assert sheet_names(tmp_path / "table.csv") == []


def test_a_header_may_begin_with_markup(read):
    assert list(read("<b>Group</b>,answer\na,1\nb,0\n").columns) == ["<b>Group</b>", "answer"]
