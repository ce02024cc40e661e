"""Any table, as trimmed text."""

from pathlib import Path

import pandas as pd

from mrp_core.errors import InputError


def read_table(
    source: Path | pd.DataFrame,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    what: str = "sample",
) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=True).astype("str").replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    else:
        try:
            frame = pd.read_csv(source, dtype="str", encoding=encoding)
        except (OSError, ValueError) as error:
            raise InputError(f"The {what} file cannot be read: {error}") from None
    frame.attrs = {"notes": [], "orders": {}}
    return frame


def sheet_names(path: Path) -> list[str]:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_path(path).sheet_names if path.suffix in (".xlsx", ".xls") else []
