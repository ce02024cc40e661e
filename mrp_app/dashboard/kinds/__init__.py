"""The kinds of analysis. The tabs ask the visitor's kind for its cards, and test no flag."""

from dataclasses import replace

from mrp_app.dashboard.kinds.counts import COUNTS
from mrp_app.dashboard.kinds.kind import Kind
from mrp_app.dashboard.kinds.mrp import MRP
from mrp_app.dashboard.kinds.survey import SURVEY
from mrp_app.dashboard.state.options import Options
from mrp_app.dashboard.state.prepared import FilePreview, PreparedData
from mrp_core.errors import InputError
from mrp_core.read import read_table, sheet_names
from mrp_core.study import Study

KINDS: dict[str, Kind] = {"mrp": MRP, "survey": SURVEY, "counts": COUNTS}


def prepare(options: Options, saved: Study | None) -> PreparedData:
    """Whatever could be learned before a problem comes back with it, so that the user has something to correct."""
    kind = KINDS[options["kind"]]
    if saved is not None:
        return kind.reopen(options, saved)
    sheets = sheet_names(options["data"])
    try:
        table = read_table(
            options["data"],
            sheet=options.get("sheet"),
            encoding=options.get("encoding"),
            decimal=options.get("decimal"),
        )
    except InputError as error:
        return PreparedData(problem=error, sheets=sheets)
    found = PreparedData(FilePreview.of(table), sheets=sheets)
    try:
        if "population" in options:
            found = replace(found, population=FilePreview.of(read_table(options["population"], what="population")))
        return replace(kind.prepare(options, table), source=found.source, sheets=sheets, population=found.population)
    except InputError as error:
        return replace(found, problem=error)
