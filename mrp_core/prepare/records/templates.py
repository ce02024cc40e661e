"""Small made-up tables that show each format of upload."""

import pandas as pd

TEMPLATES = {
    "records": "Individual records, at one time",
    "records_over_time": "Individual records, over time",
    "cells": "Aggregated cells, at one time",
    "cells_over_time": "Aggregated cells, over time",
    "poll": "Answers to a poll",
    "population": "Population counts",
}
"""Name to title."""

_PEOPLE = {
    "sex": ["female", "male", "female", "male", "female", "male"],
    "race": ["white", "black", "other", "white", "black", "other"],
}
_AGES = ["27", "52", "8", "71", "44", "83"]
_BANDS = ["18-34", "35-64", "0-17", "65-74", "35-64", "75+"]
_ZIPS = ["53703", "53703", "53711", "53711", "53590", "53590"]
_RESULTS = ["negative", "positive", "negative", "negative", "positive", "negative"]
_COUNTS = {"total": ["40", "25", "12", "31", "18", "9"], "positive": ["3", "4", "0", "2", "1", "1"]}
_COLUMNS = {
    "records": {**_PEOPLE, "age": _AGES, "zip": _ZIPS, "result": _RESULTS},
    "records_over_time": {
        "id": ["P1", "P2", "P3", "P4", "P5", "P6"],
        **_PEOPLE,
        "age": _AGES,
        "zip": _ZIPS,
        "date": ["2024-03-04", "2024-03-06", "2024-03-12", "2024-03-15", "2024-03-19", "2024-03-24"],
        "result": _RESULTS,
    },
    "cells": {**_PEOPLE, "age": _BANDS, "zip": _ZIPS, **_COUNTS},
    "cells_over_time": {
        **_PEOPLE,
        "age": _BANDS,
        "zip": _ZIPS,
        "date": ["2024-03-04", "2024-03-04", "2024-03-11", "2024-03-11", "2024-03-18", "2024-03-18"],
        **_COUNTS,
    },
    "poll": {
        **_PEOPLE,
        "age": ["27", "52", "35", "71", "44", "63"],
        "edu": ["some college", "hs", "4-year college", "no hs", "post-grad", "hs"],
        "state": ["WI", "GA", "NM", "WI", "GA", "OR"],
        "outcome": ["yes", "no", "no", "yes", "yes", "no"],
    },
    "population": {**_PEOPLE, "age": _BANDS, "zip": _ZIPS, "total": ["8200", "410", "960", "2300", "350", "70"]},
}


def template(name: str) -> pd.DataFrame:
    """The table of one of `TEMPLATES`, as text."""
    return pd.DataFrame(_COLUMNS[name], dtype="str")
