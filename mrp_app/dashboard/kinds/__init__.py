"""The kinds of analysis. The tabs ask the visitor's kind for its cards, and test no flag."""

from dataclasses import replace

from mrp_app.dashboard.kinds.counts import COUNTS
from mrp_app.dashboard.kinds.kind import Kind
from mrp_app.dashboard.kinds.mrp import MRP
from mrp_app.dashboard.kinds.survey import SURVEY
from mrp_app.dashboard.state.options import Options, reading_options
from mrp_app.dashboard.state.prepared import AttachedFile, FilePreview, PreparedData
from mrp_core.errors import InputError
from mrp_core.prepare.files import read_file
from mrp_core.read import read_table as read_table
from mrp_core.read import sheet_names
from mrp_core.read.inputs import input_files
from mrp_core.study import Study

KINDS: dict[str, Kind] = {"mrp": MRP, "survey": SURVEY, "counts": COUNTS}


def prepare(options: Options, saved: Study | None) -> PreparedData:
    """Whatever could be learned before a problem comes back with it, so that the user has something to correct."""
    kind = KINDS[options["kind"]]
    if saved is not None:
        return kind.reopen(options, saved)
    reading = reading_options(options)
    sheets = sheet_names(options["data"])
    try:
        table = read_file(reading, "data", options["data"])
    except InputError as error:
        return PreparedData(problem=error, sheets=sheets)
    files = {path: AttachedFile.of(reading, option, path) for option, path in input_files(reading)[1:]}
    population = files[options["population"]].content if "population" in options else None
    try:
        prepared = kind.prepare(options, table)
    except InputError as error:
        prepared = PreparedData(problem=error)
    return replace(prepared, source=FilePreview.of(table), sheets=sheets, files=files, population=population)
