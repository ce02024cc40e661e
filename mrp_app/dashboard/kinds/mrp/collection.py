"""The controls of what belongs to the sample alone: its clusters, and a mode or the like to adjust for."""

from functools import partial

from htmltools import Tag

from mrp_app.dashboard.parts.blocks import collapsible, field_row, note
from mrp_app.dashboard.parts.form import Form, OptionFields
from mrp_app.dashboard.state.options import OUTCOME
from mrp_app.dashboard.state.prepared import PreparedData
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.models.presets import FEW_LEVELS


def collection_section(form: Form, workspace: Workspace, prepared: PreparedData) -> Tag | None:
    """Only for a file with a column that has no other use."""
    assert prepared.source is not None
    data, values, levels = workspace.data, prepared.source.values, workspace.data.get("predict_at", {})
    shared = set() if prepared.study is None else set(prepared.study.population) - {*levels, data.get("cluster")}
    taken = {*shared, *prepared.roles.values(), data.get(OUTCOME)}
    free = [name for name in prepared.source.columns if name not in taken]
    if not (free or levels or data.get("cluster")):
        return None
    few = {name: name for name in free if name not in levels and 1 < len(values.get(name, ())) <= FEW_LEVELS}

    def add(name: str) -> None:
        if name:
            data.put("predict_at", name, str(values[name].idxmax()))

    def level_menu(name: str) -> Tag:
        known = values[name].index if name in values else [levels[name]]
        options = {str(level): str(level) for level in known} | {None: "Do not adjust for it"}
        choose = partial(data.put, "predict_at", name)
        return form.select(f"predict_at:{name}", f"Estimate as if {name} were", options, levels[name], choose)

    return collapsible(
        "How the sample was collected",
        note("If people were sampled in clusters, or were asked in different ways, the model can allow for it."),
        field_row(
            OptionFields(form, data).column("cluster", "Clusters", free, "Such as villages, schools or households."),
            form.select("adjust_for", "Adjust for", {"": "Add…", **few}, "", add, "Such as the mode or the vendor.")
            if few
            else None,
            [level_menu(name) for name in levels],
        ),
        id=form.id("collection"),
        note=", ".join(filter(None, [data.get("cluster"), *levels])),
        opened=prepared.needs("cluster", "predict_at"),
    )
