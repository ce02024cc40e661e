"""An area-level survey's controls on the Preprocess and Model tabs."""

from collections.abc import Sequence

from htmltools import Tag, TagList

from mrp_app.dashboard.kinds.area_level import area_menu, values_fold
from mrp_app.dashboard.kinds.common import titled
from mrp_app.dashboard.kinds.population_controls import population_box
from mrp_app.dashboard.parts.blocks import box, fields, fold, note
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.options import OptionFields
from mrp_app.dashboard.parts.picker import chips
from mrp_app.dashboard.state.editor import Editor
from mrp_app.dashboard.state.prepared import Prepared
from mrp_app.dashboard.state.settings import CANDIDATES, CATEGORIES, OUTCOME
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.families.scales import SHARE

_SCALES: dict[str, tuple[str, dict[str, str | None]]] = {
    "auto": ("Arcsine, as in the paper", {"family": None, "transform": None}),
    "binomial": ("Binomial", {"family": "binomial", "transform": None}),
    "none": ("No transform", {"family": None, "transform": "none"}),
}


def data_controls(form: Form, workspace: Workspace, prepared: Prepared) -> TagList:
    assert prepared.source is not None
    options, columns, numeric = OptionFields(form, workspace.data), prepared.source.columns, prepared.source.numeric
    names = {name: name for name in columns}
    is_table = any(name in workspace.data() for name in ("se", "effective_n"))
    named = box(
        "Columns",
        fields(
            options.column(OUTCOME, "Outcome", columns, none="Choose…"),
            area_menu(options, prepared),
            options.column("weight", "Survey weight", numeric),
            options.column("strata", "Strata", columns),
            options.column("cluster", "Clusters", columns),
        ),
        fold(
            "The file has one row an area",
            note("For direct estimates that are already worked out, name one of these in place of the weight."),
            fields(
                options.column("se", "Standard error", numeric),
                options.column("effective_n", "Effective sample size", numeric),
            ),
            id=form.id("direct"),
            opened=is_table or prepared.needs("se", "effective_n"),
        ),
        fold(
            "Columns that describe the areas",
            note("Predictors, or larger areas, with one value for each area. The Model tab then offers them."),
            chips(
                form,
                "candidates",
                "Offer",
                names,
                workspace.data.get(CANDIDATES, ()),
                workspace.data.setter(CANDIDATES),
            ),
            _categories(form, workspace, numeric),
            id=form.id("candidates_fold"),
        ),
        values_fold(form, workspace, prepared),
        None if is_table else _adjustments(options, names),
        lead="Only the columns that you name are read.",
        id="columns",
    )
    return TagList(named, population_box(form, workspace, prepared, "As in the data", area_menu=False))


def _categories(form: Form, workspace: Workspace, numeric: Sequence[str]) -> TagList | None:
    data = workspace.data
    numbers = {name: name for name in data.get(CANDIDATES, ()) if name in numeric}
    if not numbers:
        return None
    chosen = [name for name in data.get(CATEGORIES, ()) if name in numbers]
    return TagList(
        note("A column of numbers is taken as an amount. If it holds codes, such as regions 1 to 4, add it here."),
        chips(form, "categories", "Codes of groups", numbers, chosen, data.setter(CATEGORIES)),
    )


def _adjustments(options: OptionFields, names: dict[str, str]) -> Tag:
    form, data = options.form, options.settings
    return fold(
        "Missing answers and raking",
        options.check(
            "impute", "Fill in missing outcomes", "From similar respondents (hot deck). Otherwise they are left out."
        ),
        note("Raking adjusts the weights until each area's respondents match its population on the columns chosen."),
        chips(form, "rake", "Rake on", names, data.get("rake", ()), lambda chosen: data.update(rake=tuple(chosen))),
        fields(options.select("preset", "Age and race groups", {None: "All ages", "poll": "Adults, as in a poll"})),
        id=form.id("adjustments"),
    )


def model_controls(form: Form, editor: Editor) -> Tag | None:
    if editor.study.family.measure != SHARE:
        return None
    draft = editor.draft
    current = (
        "binomial" if draft.get("family") == "binomial" else "none" if draft.get("transform") == "none" else "auto"
    )
    names = {key: name for key, (name, _) in _SCALES.items()}
    hint = "Binomial is better for rare outcomes or small samples."
    return fields(form.select("scale", "Scale", names, current, lambda key: draft.update(**_SCALES[key][1]), hint))


def more_controls(form: Form, editor: Editor) -> Tag:
    options = OptionFields(form, editor.draft)
    levels: dict[str | None, str] = {None: "None", "overall": "The overall estimate"}
    levels |= titled(editor.study.areas[1:]).items()
    return fold(
        "Small samples and benchmarking",
        fields(
            options.text("min_sample", "Smallest sample", "Areas with fewer respondents are only predicted.", "0"),
            options.select("benchmark", "Benchmark", levels, "Shifts estimates to meet these direct ones."),
        ),
        id=form.id("benchmarking"),
    )
