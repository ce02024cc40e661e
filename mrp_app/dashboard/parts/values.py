"""The table in which the user sees how each value of a column was read, and changes it."""

from collections.abc import Mapping, Sequence

import pandas as pd
from htmltools import Tag, TagList, tags

from mrp_app.dashboard.parts.blocks import badge, note
from mrp_app.dashboard.parts.choices import CardChoices
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.tables import scroll_box
from mrp_app.dashboard.state.prepared import FilePreview, PreparedData
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.labels import natural_order, suggestion

_MOST_ROWS = 40
_MISSING = "missing"


def value_counts(source: FilePreview, columns: Sequence[str]) -> pd.DataFrame:
    """Columns' values as the rows of a table of readings, for those that are taken as they are written."""
    rows = [
        (column, value, value, source.values[column][value])
        for column in columns
        if column in source.values
        for value in natural_order(source.values[column].index)
    ]
    return pd.DataFrame(rows, columns=["column", "value", "read_as", "count"])


def against_population(
    readings: pd.DataFrame, prepared: PreparedData, renamed: Mapping[str, Mapping[str, str]]
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    """The readings with `lacking`, true where an uploaded population has no such level; and its levels, by column."""
    theirs = {
        name: [renamed.get(name, {}).get(level, level) for level in counts.index]
        for name, counts in (prepared.population.values if prepared.population else {}).items()
    }
    lacking, levels = pd.Series(False, readings.index), {}
    for column, read in readings.groupby("column")["read_as"] if theirs else ():
        words = read[~read.str.fullmatch(r"[\d.]*")]  # numbers can match by chance
        shared = {name: words.isin(labels).sum() for name, labels in theirs.items()}
        name = str(column) if column in theirs else max(shared, key=shared.__getitem__)
        if column in theirs or shared[name]:
            levels[str(column)] = tuple(natural_order(set(theirs[name]) - {""}))
            is_unread = read == ""
            lacking[read.index] = is_unread | (~read.isin([*theirs[name], _MISSING, "left out"]) & bool(shared[name]))
    return readings.assign(lacking=lacking), levels


def value_editor(
    form: Form, workspace: Workspace, option: str, readings: pd.DataFrame, meanings: Mapping[str, Sequence[str]]
) -> TagList:
    """`option` holds the recodings. `meanings` are, by column, the words to suggest."""
    if readings.empty:
        return TagList(note("No column has values to list."))
    choices, unread = (
        CardChoices(workspace, option),
        readings[(readings["read_as"] == "") | readings.get("lacking", False)],
    )
    names = {name: f"{name} (to settle)" if name in set(unread["column"]) else name for name in readings["column"]}
    # A column stays in view after its last question is answered.
    default = next(iter([*unread["column"], *reversed(workspace.data.get(option, {}))]), None)
    column = choices.select(f"{option}_column", "Column", names, default)
    rows = readings[readings["column"] == column]
    words = [
        word for word in dict.fromkeys([*meanings.get(column, ()), *rows["read_as"]]) if word and word != "left out"
    ]
    if len(rows) > _MOST_ROWS:
        sought = choices.text(f"{option}_find", "Find a value")
        rows = rows[rows["value"].str.contains(sought, case=False, regex=False)]
        rows = rows.sort_values("read_as", key=lambda read: ~read.isin(["", _MISSING, "left out"]), kind="stable")
    if "lacking" in rows:
        rows = rows.sort_values("lacking", ascending=False, kind="stable")
    suggestions = list(dict.fromkeys([*words[:_MOST_ROWS], _MISSING]))
    body = [
        _value_row(form, workspace, option, row, suggestions, meanings.get(column, ()))
        for row in rows.head(_MOST_ROWS).to_dict("records")
    ]
    head = [tags.th(name, scope="col") for name in ("In the file", "Rows", "Read as", "Change to")]
    return TagList(
        tags.div([control(form) for control in choices.controls], class_="controls"),
        scroll_box(tags.table(tags.thead(tags.tr(head)), tags.tbody(body)), f"Values of {column}"),
        note(f"{_MOST_ROWS} of {len(rows):,} values. Use the search for the others.")
        if len(rows) > _MOST_ROWS
        else None,
    )


def _value_row(
    form: Form, workspace: Workspace, option: str, row: Mapping, suggestions: Sequence[str], levels: Sequence[str]
) -> Tag:
    column, value = row["column"], row["value"]

    def changes() -> dict[str, str]:
        return dict(workspace.data.get(option, {}).get(column, {}))

    def change(text: str) -> None:
        kept = {old: new for old, new in changes().items() if old != value}
        asked = {value: "" if text.casefold() == _MISSING else text} if text else {}
        workspace.data.put(option, column, (kept | asked) or None)

    shown = (changes()[value] or _MISSING) if value in changes() else ""
    key = f"{option}:{column}:{value}:{row['read_as'] if row['value'] == '' else ''}"
    reading = row["read_as"] or badge("Not understood", "error")
    if row.get("lacking"):
        reading = TagList(badge("Not in the population", "warning"), suggestion(value, levels))
    return tags.tr(
        tags.td(value or tags.em("empty")),
        tags.td(f"{row['count']:,}"),
        tags.td(reading),
        tags.td(form.text(key, f"Change '{value}' to", shown, change, suggestions=suggestions)),
    )
