"""A fit's model in words and equations, written from the model itself."""

from markupsafe import Markup

from mrp_core.export.blocks import Block, Table, Text
from mrp_core.labels import listing
from mrp_core.models.design import STRUCTURED_SCALE
from mrp_core.models.effects import Effect
from mrp_core.models.model import Model
from mrp_core.results.fit import Fit
from mrp_core.results.headings import formula_words, parameter_title, parameter_words
from mrp_core.results.wording import capital, noun, nouns, number, prior_name
from mrp_core.study import Study

_MOST_WRITTEN = 16
_KINDS = {
    "mrp": "Multilevel regression and poststratification (Si et al., 2024). The data are divided into cells by their "
    "factors. A regression estimates the outcome in every cell, letting those with few records borrow from similar "
    "ones. The cells' estimates are then averaged by their numbers of people in the population.",
    "survey": "An area-level model (Fay and Herriot, 1979; Erciulescu et al., 2022). Each area's direct estimate is "
    "taken as a noisy measure of its true value. The less precise it is, the more the area borrows from its "
    "predictors and from other areas. Larger areas are averages weighted by population.",
    "counts": "A Poisson model of reported counts (Chen, Song and Stamey, 2022). The true rate of each area follows "
    "a log-linear regression, and the equations below say how it leads to the count that is reported.",
}
_TERMS = {
    "iid": ("Each level has an effect of its own, pulled towards zero.", "a_k ~ normal(0, σ)"),
    "structured": (
        "An interaction whose scale is the structured terms' own times the scales of its main effects.",
        "a_k ~ normal(0, σ)",
    ),
    "ar1": ("Each level follows the one before, and drifts back to zero.", "a_k ~ normal(ρ a_{k−1}, σ)"),
    "rw1": ("Each level is a small step from the one before.", "a_k ~ normal(a_{k−1}, σ), Σ a_k = 0"),
    "rw2": (
        "A smooth curve about a straight-line trend, which is a term of its own.",
        "a_k ~ normal(2 a_{k−1} − a_{k−2}, σ), Σ a_k = 0",
    ),
    "icar": ("Each area resembles its neighbours.", "a_k = σ u_k, u ~ scaled ICAR"),
    "bym2": (
        "Each area resembles its neighbours, by a share ρ of the variance, and has an effect of its own.",
        "a_k = σ (√ρ u_k + √(1 − ρ) v_k), u ~ scaled ICAR, v_k ~ normal(0, 1)",
    ),
}


def _with_subscripts(text: str) -> Markup:
    """Our own notation, never a user's text: `_k` and `_{k−1}` are subscripts."""
    head, *rest = text.split("_")
    parts = [text[1:].split("}", 1) if text[0] == "{" else (text[0], text[1:]) for text in rest]
    return Markup.escape(head) + Markup().join(Markup("<sub>{}</sub>{}").format(*part) for part in parts)


def model_blocks(fit: Fit) -> list[Block]:
    model, study = fit.model, fit.study
    lines, reading = model.likelihood.equations(model.priors)
    equations = list(map(_with_subscripts, lines))
    if model.reporting:
        equations.append(
            _with_subscripts("logit(π_j) = ")
            + Markup(" + ").join(_fixed_term(study, effect, "γ") for effect in model.reporting)
        )
    blocks: list[Block] = [
        Text([_KINDS[fit.spec.kind]]),
        Text([formula_words(study, fit.spec.formula)], "code"),
        Text([*equations, _linear_predictor(study, model), *_aggregation_equation(fit)], "equations"),
        Text(
            [
                f"{reading} In η, each β is a coefficient, each x a predictor and each a the effect of j's level of a "
                "varying term. A normal distribution is written with its mean and standard deviation."
            ]
        ),
    ]
    if model.design.varying:
        rows = [_term_row(study, effect) for effect in model.design.varying]
        note = "σ and ρ are each term's scale and correlation in the tables; k runs over its levels."
        blocks.append(Table("Varying terms", ["Term", "Levels", "Meaning", "Model"], rows, [False] * 4, note))
    return [*blocks, _prior_table(study, model), *_standardisation_table(study, model)]


def _fixed_term(study: Study, effect: Effect, letter: str = "β") -> Markup:
    name = parameter_words(study, effect.name.removeprefix("reporting:") if letter == "γ" else effect.name)
    if not effect.regressors:
        return Markup("{}<sub>0</sub>").format(letter)
    return Markup("<span>{0}<sub>{1}</sub> x<sub>{1}, j</sub></span>").format(letter, name)


def _varying_term(study: Study, effect: Effect) -> Markup:
    slope = (
        Markup(" x<sub>{}, j</sub>").format(parameter_words(study, effect.name.rpartition("|")[0]))
        if effect.regressors
        else ""
    )
    return Markup("<span>a<sub>{}[j]</sub>{}</span>").format(parameter_words(study, effect.name), slope)


def _linear_predictor(study: Study, model: Model) -> Markup:
    fixed = model.design.fixed
    written = (
        [_with_subscripts("Σ β_m x_{mj}")]
        if len(fixed) > _MOST_WRITTEN
        else [_fixed_term(study, effect) for effect in fixed]
    )
    return _with_subscripts("η_j = ") + Markup(" + ").join(
        [*written, *(_varying_term(study, effect) for effect in model.design.varying)]
    )


def _aggregation_equation(fit: Fit) -> list[Markup]:
    if fit.spec.kind == "counts":
        return [_with_subscripts("a group's rate = Σ E_j λ_j / Σ E_j")]
    shift = ", after a shift of η that meets the known values" if fit.posterior.shifts else ""
    return [_with_subscripts(f"a group's estimate = Σ N_j θ_j / Σ N_j, where N_j is the population of j{shift}")]


def _term_row(study: Study, effect: Effect) -> list[str]:
    meaning, equation = _TERMS[effect.kind]
    if effect.regressors:
        meaning = f"A slope for each {listing(nouns(study, effect.groups))}, pulled towards zero."
    elif len(effect.groups) > 1 and effect.kind in ("ar1", "rw1", "rw2"):
        meaning += f" There is one for each {noun(study, effect.groups[1])}."
    return [parameter_title(study, effect.name), f"{len(effect.levels):,}", meaning, _with_subscripts(equation)]


def _prior_table(study: Study, model: Model) -> Table:
    rescaled = {part.share: "(ρ + 1) / 2" for part in model.design.components if part.form == "ar1"}
    rescaled |= {"reporting:Intercept": "the average reporting rate"}
    sharing: dict[str, list[str]] = {}
    for name, prior in model.priors.items():
        text = prior_name(prior) + (f", on {rescaled[name]}" if name in rescaled else "")
        sharing.setdefault(text, []).append(parameter_title(study, name))
    note = "A prior says which values were plausible before the data."
    note += " The structured terms share one scale." * (STRUCTURED_SCALE in model.priors)
    rows = [["; ".join(names), text] for text, names in sharing.items()]
    return Table("Priors", ["Parameters", "Prior"], rows, [False, False], note)


def _standardisation_table(study: Study, model: Model) -> list[Block]:
    effects = (*model.design.effects, *model.reporting)
    regressors = dict.fromkeys(
        regressor for effect in effects for regressor in effect.regressors if regressor.level is None
    )
    rows = [
        [
            capital(noun(study, regressor.column)) + ", as a position from 0" * bool(regressor.order),
            number(regressor.centre, 4),
            number(regressor.scale, 4),
        ]
        for regressor in regressors
    ]
    note = "Each enters the model as x = (value − centre) / scale, so its coefficient is per standard deviation."
    return (
        [Table("Numeric predictors", ["Predictor", "Centre", "Scale"], rows, [False, True, True], note)] if rows else []
    )
