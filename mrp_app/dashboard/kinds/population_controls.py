"""The controls of whom the estimates describe, which the kinds share."""

from htmltools import Tag, TagChild, TagList

from mrp_app.dashboard.kinds.common import title
from mrp_app.dashboard.parts.blocks import box, fields, fold, note
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.options import OptionFields
from mrp_app.dashboard.parts.values import tallies, value_editor
from mrp_app.dashboard.state.prepared import Prepared
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.labels import listing

_LINKS = {"zip": "ZIP codes", "county": "Counties", "state": "States", "nation": "None: the nation as one"}
_TARGETS = {
    None: "Automatic",
    "sample": "The sample's own areas",
    "counties": "Their whole counties",
    "states": "Their whole states",
    "nation": "The nation",
}


def population_box(
    form: Form, workspace: Workspace, prepared: Prepared, unlinked: str = "Automatic", *, area_menu: bool = True
) -> Tag:
    """`unlinked` names what happens when no level is chosen."""
    options, own = OptionFields(form, workspace.data), workspace.data.get("population")
    target = workspace.data.get("target")
    listed = None if target in _TARGETS else target
    return box(
        "Population",
        fields(
            None if own else options.select("link", "Level of areas", {None: unlinked, **_LINKS}),
            options.select("target", "Extent", {**_TARGETS, **({listed: "The areas listed"} if listed else {})}),
            _own_table(options, prepared),
        ),
        fold(
            "Narrow the target",
            fields(
                form.text(
                    "codes", "Only these areas", listed, workspace.data.setter("target"), "U.S. codes, such as MI, OH."
                ),
                options.text("min_age", "Youngest age", "18 leaves children out."),
                options.text("exclude", "Areas to leave out", "Their records are dropped. Separate them by commas."),
            ),
            _restrictions(form, workspace, prepared),
            id=form.id("narrow"),
        ),
        _levels(form, workspace, prepared) if own else _census(options),
        _maps(options, prepared, area_menu),
        lead=f"The estimates describe the people in {own.name}."
        if own
        else "Counts of U.S. residents are built in. For another population, add its table on the Upload tab.",
        id="population",
    )


def _own_table(options: OptionFields, prepared: Prepared) -> Tag | None:
    if prepared.population is None:
        return None
    hint = "Only for microdata, with one row a person."
    return options.column("population_weight", "Weight of each person", prepared.population.numeric, hint)


def _restrictions(form: Form, workspace: Workspace, prepared: Prepared) -> TagChild:
    chosen, study = workspace.data.get("restrict", {}), prepared.study
    factors = [name for name in study.factors if name not in study.areas[:1]] if study else []

    def field(name: str) -> Tag:
        value = chosen.get(name, "")
        levels = listing(prepared.outline.people[name].index, 6) if prepared.outline and name in factors else ""
        return form.text(
            f"restrict:{name}",
            title(name),
            value if isinstance(value, str) else ", ".join(value),
            lambda text: workspace.data.put("restrict", name, text or None),
            levels,
            placeholder="All",
        )

    names = list(dict.fromkeys([*factors, *chosen]))
    advice = note("Keep only some levels in the target, separated by commas. The other records still inform the fit.")
    return TagList(advice, fields([field(name) for name in names])) if names else None


def _levels(form: Form, workspace: Workspace, prepared: Prepared) -> Tag | None:
    if (source := prepared.population) is None:
        return None
    columns = [name for name in source.values if name not in source.numeric or len(source.values[name]) <= 20]
    return fold(
        "The population's levels",
        note("Rename a level to match the sample's, or give several the same name to merge them."),
        value_editor(form, workspace, "population_recode", tallies(source, columns), {}),
        id=form.id("levels"),
    )


def _census(options: OptionFields) -> Tag:
    return fold(
        "Exact counts from the Census Bureau",
        note(
            "The built-in counts are modelled from the American Community Survey's margins. With a network, you can "
            "download its exact ones. Nothing about your sample is sent."
        ),
        fields(options.text("acs_year", "Last year of the five-year release", "Such as 2022.", "Built-in counts")),
        id=options.form.id("census"),
    )


def _maps(options: OptionFields, prepared: Prepared, area_menu: bool) -> Tag | None:
    data = options.settings
    if not data.get("boundaries") and not (area_menu and (data.get("population") or data.get("adjacency"))):
        return None
    source = prepared.population or prepared.source
    return fold(
        "Areas and maps",
        fields(
            options.column("area", "Column of areas", source.columns if source else (), none="Detect")
            if area_menu
            else None,
            options.text("boundary_id", "Boundaries' column of labels", placeholder="Detect")
            if data.get("boundaries")
            else None,
        ),
        id=options.form.id("maps"),
    )
