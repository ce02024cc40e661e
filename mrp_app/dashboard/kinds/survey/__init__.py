"""Area-level estimates from a weighted survey, or from its direct estimates."""

from mrp_app.dashboard.kinds.kind import Kind
from mrp_app.dashboard.kinds.survey import controls, data, panels

SURVEY = Kind(
    title="Weighted survey",
    summary="Design weights, or direct estimates by area",
    templates=data.TEMPLATES,
    files=("population", "margins", "covariates", "boundaries", "adjacency"),
    prepare=data.prepare,
    reopen=data.reopen,
    facts=data.facts,
    data_controls=controls.data_controls,
    model_controls=controls.model_controls,
    more_controls=controls.more_controls,
    elicited=lambda _: {},
    describe=panels.describe,
    diagnostics=panels.diagnostics,
    results=panels.results,
)
