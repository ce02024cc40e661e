"""True incidence from counts that miss cases and include false ones."""

from mrp_app.dashboard.kinds.counts import controls, data, panels
from mrp_app.dashboard.kinds.kind import Kind

COUNTS = Kind(
    title="Reported counts",
    summary="Cases by area, some missed and some false",
    templates=data.TEMPLATES,
    files=("covariates", "boundaries", "adjacency"),
    prepare=data.prepare,
    reopen=data.reopen,
    facts=data.facts,
    data_controls=controls.data_controls,
    model_controls=controls.model_controls,
    more_controls=controls.more_controls,
    elicited=lambda _: {"reporting_rate": ("Reporting rate", "beta"), "false_positives": ("False positives", "gamma")},
    describe=panels.describe,
    diagnostics=panels.diagnostics,
    results=panels.results,
)
