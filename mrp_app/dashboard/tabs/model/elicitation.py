"""The card that turns an expert's two answers into a prior, and draws it as they type."""

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.card import ComputeContent
from mrp_app.dashboard.parts.choices import CardChoices, read_number
from mrp_app.dashboard.parts.content import Content
from mrp_core.figures.counts import elicited_prior
from mrp_core.models.elicitation import elicit

_CHANCES = {0.05: "1 in 20", 0.01: "1 in 100", 0.001: "1 in 1,000", 0.0001: "1 in 10,000"}


def elicitation_card(choices: CardChoices) -> ComputeContent | None:
    workspace = choices.workspace
    if (study := workspace.study()) is None or not (targets := KINDS[workspace.kind].elicited(study)):
        return None
    option = choices.select("option", "Prior for", {name: label for name, (label, _) in targets.items()})
    label, family = targets[option]
    unit = " (%)" if family == "beta" else ""
    names = {"likely": f"Most likely value{unit}", "unusual": f"An unusual value{unit}"}
    texts = {name: choices.text(f"{key}_{option}", name, live=True) for key, name in names.items()}
    chance = choices.select("chance", "Chance of passing it", _CHANCES, 0.01)
    if not all(texts.values()):
        return lambda _: Content(
            "", caption="Give the value that you think most likely, and one that would surprise you."
        )
    likely, unusual = (read_number(text, name, is_percentage=bool(unit)) for name, text in texts.items())
    prior = elicit(family, likely, unusual, chance)
    choices.button("use", "Use this prior", lambda: workspace.draft.update(**{option: str(prior)}))
    return lambda _: elicited_prior(prior, label, (likely, unusual))
