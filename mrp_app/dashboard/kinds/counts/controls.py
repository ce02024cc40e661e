"""The controls of an analysis of counts on the Preprocess and Model tabs."""

from functools import partial

from htmltools import Tag, TagList

from mrp_app.dashboard.kinds.area_level import area_menu, values_fold
from mrp_app.dashboard.messages import MENUS
from mrp_app.dashboard.parts.blocks import box, fields, fold, note
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.options import OptionFields
from mrp_app.dashboard.state.editor import Editor
from mrp_app.dashboard.state.prepared import Prepared
from mrp_app.dashboard.state.settings import OUTCOME
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.labels import listing
from mrp_core.results.wording import number

_SMALL_RATE, _USUAL_UNIT = 0.05, 100_000


def data_controls(form: Form, workspace: Workspace, prepared: Prepared) -> Tag:
    assert prepared.source is not None
    data, columns, numeric = workspace.data, prepared.source.columns, prepared.source.numeric
    options, names = OptionFields(form, data), {name: name or "Detect" for name in (None, *columns)}

    def role(name: str, label: str) -> Tag:
        chosen = data.get("columns", {}).get(name)
        return form.select(f"role_{name}", label, names, chosen, partial(data.put, "columns", name))

    return box(
        "Columns",
        fields(
            options.column(OUTCOME, "Counts", numeric, none="Choose…"),
            options.column("exposure", "Exposure", numeric, "The population, or the expected cases.", "Choose…"),
            options.text("per", "Rates are per", "Such as 100000 people.", "1"),
            area_menu(options, prepared),
        ),
        _larger_unit(form, workspace),
        fold(
            "Counts over time",
            fields(
                role("date", "Date"),
                role("time", "Period number"),
                options.select("period", "Period", MENUS["period"]),
                options.select("date_order", "Order of dates", MENUS["date_order"]),
            ),
            id=form.id("timing"),
        ),
        values_fold(form, workspace, prepared),
        fold(
            "Areas and maps",
            fields(
                options.text("exclude", "Areas to leave out", "Separate them by commas."),
                options.text("boundary_id", "Boundaries' column of labels", placeholder="Detect"),
            ),
            id=form.id("maps"),
        ),
        lead="The file's other columns of numbers are offered as predictors on the Model tab.",
        id="columns",
    )


def _larger_unit(form: Form, workspace: Workspace) -> TagList | None:
    """Offered and not assumed, since the unit also sets the scale of the priors."""
    study = workspace.study()
    if study is None or "per" in workspace.data():
        return None
    if (rate := study.cells["count"].sum() / study.cells["exposure"].sum()) > _SMALL_RATE:
        return None
    return TagList(
        note(f"Rates will read like {number(rate)}, which is {number(rate * _USUAL_UNIT)} per {_USUAL_UNIT:,}."),
        form.button("usual_unit", f"Give rates per {_USUAL_UNIT:,}", partial(workspace.data.update, per=_USUAL_UNIT)),
    )


def model_controls(form: Form, editor: Editor) -> TagList:
    options, per = OptionFields(form, editor.draft), editor.workspace.data.get("per", 1)
    unit = f"{per:,.12g}" if isinstance(per, int | float) else per
    known = listing(editor.prepared.outline.predictors if editor.prepared.outline else (), 3)
    return TagList(
        fields(
            options.text(
                "reporting_rate",
                "Reporting rate",
                "A prior for the share reported, such as beta(7, 55).",
                "All are reported",
            ),
            options.text(
                "reporting",
                "Predictors of reporting",
                f"Join them with +. {known and 'You have ' + known + '.'}",
                "None",
            ),
            options.text(
                "false_positives", "False positives", f"A prior per {unit} of exposure, such as gamma(5, 1).", "None"
            ),
        )
    )


def more_controls(form: Form, editor: Editor) -> None:
    """This kind has none."""
