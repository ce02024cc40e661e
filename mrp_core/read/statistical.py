"""Parquet and Feather, and the files of Stata, SPSS, SAS and R, with their value labels."""

import io
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrp_core.errors import InputError
from mrp_core.labels import listing
from mrp_core.read.files import Limits
from mrp_core.read.typed import as_text, text_table


def read_arrow(content: bytes, kind: str, name: str, limits: Limits) -> pd.DataFrame:
    import pyarrow as pa
    import pyarrow.parquet as parquet

    if kind == "parquet":
        file = parquet.ParquetFile(io.BytesIO(content))
        limits.check_shape(file.metadata.num_rows, file.metadata.num_columns, name)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups), name, unpacked=True)
        _check_unpacked(_parquet_batches(content, file.metadata, name, limits), name, limits)
        table = file.read()
    else:
        reader = pa.ipc.open_file(pa.BufferReader(content))
        _check_unpacked(map(reader.get_batch, range(reader.num_record_batches)), name, limits)
        table = reader.read_all()
        limits.check_shape(table.num_rows, table.num_columns, name)
    # As floats, long identifiers in a column with gaps would lose their last digits.
    return text_table(table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get))


def _parquet_batches(content: bytes, metadata: Any, name: str, limits: Limits) -> Iterator[Any]:
    """The columns of text, a few rows at a time and with each repeated text held once."""
    import pyarrow.parquet as parquet

    groups = map(metadata.row_group, range(metadata.num_row_groups))
    chunks = [group.column(k) for group in groups for k in range(group.num_columns)]
    limits.check_bytes(8 * sum(chunk.num_values for chunk in chunks), name, unpacked=True)
    columns = [metadata.schema.column(k) for k in range(metadata.num_columns)]
    limits.check_bytes(metadata.num_rows * sum(max(column.length, 0) for column in columns), name, unpacked=True)
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    # Other encodings cannot be read as a dictionary, and may repeat a long prefix.
    prefixed = {chunk.path_in_schema for chunk in chunks if any("DELTA" in name for name in chunk.encodings)}
    file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=[path for path in texts if path not in prefixed])
    return iter(file.iter_batches(256 if prefixed else 1 << 16, columns=texts) if texts else ())


def _check_unpacked(batches: Iterable[Any], name: str, limits: Limits) -> None:
    size = 0
    for batch in batches:
        size += sum(map(_unpacked_bytes, batch.columns))
        limits.check_bytes(size, name, unpacked=True)


def _unpacked_bytes(values: Any) -> int:
    """With a dictionary's texts counted each time that they occur."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if pa.types.is_struct(values.type):
        return sum(map(_unpacked_bytes, values.flatten()))
    if pa.types.is_nested(values.type):
        return _unpacked_bytes(values.values)
    if pa.types.is_dictionary(values.type) and re.search("string|binary", str(values.type.value_type)):
        return int(pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0)
    return int(values.nbytes)


def read_labelled(
    content: bytes, kind: str, path: Path, encoding: str | None, name: str, limits: Limits
) -> pd.DataFrame:
    import pyreadstat

    read: Any = getattr(
        pyreadstat, {"stata": "read_dta", "spss": "read_sav", "sas": "read_sas7bdat", "xport": "read_xport"}[kind]
    )
    with tempfile.TemporaryDirectory() as folder:
        # A plain name, since the library cannot open every path on Windows and the content may have been unpacked.
        copy = Path(folder) / "table"
        copy.write_bytes(content)
        _, about = read(str(copy), metadataonly=True, encoding=encoding)
        limits.check_shape(about.number_rows or 0, about.number_columns, name)
        frame, about = read(str(copy), encoding=encoding)
    labels = about.variable_value_labels
    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")] if kind == "sas" else []
    if catalog := next(filter(Path.is_file, catalogs), None):
        formats = pyreadstat.read_sas7bcat(str(catalog), encoding=encoding)[1].value_labels
        labels = {column: formats[used] for column, used in about.variable_to_label.items() if used in formats}
    return text_table(frame, labels)


def read_r(content: bytes, name: str, limits: Limits) -> pd.DataFrame:
    import rdata

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": _r_date, "POSIXct": _r_time, "haven_labelled": _r_labelled}
    skipped: list[str] = []
    classes["data.frame"] = partial(_r_frame, skipped)
    with warnings.catch_warnings():
        # The library warns of each class that it passes over on its way to a known one, such as a tibble's.
        warnings.simplefilter("ignore")
        found = rdata.conversion.convert(rdata.parser.parse_data(content), classes, default_encoding="utf-8")
    objects = found if isinstance(found, dict) else {"": found}
    frames = {str(key): value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if len(frames) != 1:
        held = f"several data frames ({listing(frames)})" if frames else "no data frame"
        raise InputError(f"The {name} holds {held}. Save just one with saveRDS().")
    (frame,) = frames.values()
    limits.check_shape(len(frame), len(frame.columns), name)
    for column in frame.select_dtypes("category"):
        # Alphabetical order is R's default and says nothing: it puts 10-14 before 5-9.
        levels = [str(level) for level in frame[column].cat.categories]
        if levels not in (sorted(levels), sorted(levels, key=str.casefold)):
            frame[column] = frame[column].cat.as_ordered()
    table = text_table(frame)
    table.attrs["notes"] = [(f"columns that hold a matrix or a table skipped: {listing(skipped)}", len(skipped))]
    return table


def _r_frame(skipped: list[str], columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> Any:
    """A column of an R data frame can be a matrix, as `scale` and `poly` return. One of a single column is kept."""
    import rdata

    flat = {}
    for name, values in columns.items():
        shape = getattr(values, "shape", ())
        if isinstance(values, pd.DataFrame) or any(size != 1 for size in shape[1:]):
            skipped.append(str(name))
        else:
            flat[name] = np.asarray(values).ravel() if len(shape) > 1 else values
    return rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](flat, attributes)


def _r_floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _r_date(values: Any, attributes: Mapping[str, Any]) -> Any:
    return pd.to_datetime(np.floor(_r_floats(values)), unit="D").array


def _r_time(values: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(next(iter(attributes.get("tzone", ())), "")) or "UTC"
    return pd.to_datetime(_r_floats(values), unit="s", utc=True).tz_convert(zone).tz_localize(None).array


def _r_labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    codes = attributes.get("labels")
    if codes is None or not hasattr(codes, "coords"):
        return values
    pairs = zip(np.asarray(codes).tolist(), next(iter(codes.coords.values())).values.tolist(), strict=True)
    labels = {as_text(code): label for code, label in pairs}
    texts = [labels.get(as_text(value), as_text(value)) for value in np.ma.asarray(values).tolist()]
    return pd.Categorical(texts, list(dict.fromkeys([*labels.values(), *sorted(set(texts))])), ordered=True)
