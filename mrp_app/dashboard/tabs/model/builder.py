"""The form in which a model is chosen or put together."""

from collections.abc import Mapping
from functools import partial

from htmltools import Tag, TagChild, TagList, tags

from mrp_app.dashboard.kinds import KINDS
from mrp_app.dashboard.parts.blocks import box, collapsed_warnings, collapsible, field_row, note, notice
from mrp_app.dashboard.parts.card import card_ui
from mrp_app.dashboard.parts.form import Form, OptionFields
from mrp_app.dashboard.state.editor import ModelCheck, ModelEditor
from mrp_core.errors import InputError
from mrp_core.labels import counted
from mrp_core.models.presets import Offer
from mrp_core.priors import ALLOWED, DISTRIBUTIONS, Prior
from mrp_core.spec import OWN_OPTIONS, Spec

_SAMPLER = {
    "chains": ("Chains", "Independent runs of the sampler."),
    "warmup": ("Warm-up", "Steps in which each chain tunes itself."),
    "draws": ("Draws", "Kept from each chain."),
    "seed": ("Seed", "The same seed gives the same numbers."),
    "target_accept": ("Target acceptance", "Nearer 1 is slower and diverges less."),
}


def model_builder(form: Form, editor: ModelEditor, checked: ModelCheck | None, defaults: Mapping[str, Prior]) -> Tag:
    """`checked` is None while the draft is being checked."""
    kind, editing = KINDS[editor.workspace.kind], editor.workspace.editing()
    stop = form.button("stop_editing", "Stop editing", partial(_stop_editing, editor), "quiet")
    is_editing = editing is not None and editing in editor.workspace.runs()
    return box(
        TagList(f"Editing {editing.name}", stop) if editing and is_editing else "Choose a model",
        _ready_model_buttons(form, editor),
        form.text("formula", "Formula", editor.written(), editor.write, code=True),
        kind.model_controls(form, editor),
        _fit_buttons(form, editor, checked),
        _model_check_notice(form, editor, checked),
        _terms_section(form, editor),
        kind.more_controls(form, editor),
        _elicitation_section(form, editor),
        _priors_section(form, editor, defaults),
        _sampler_section(form, editor),
        id="builder",
    )


def _stop_editing(editor: ModelEditor) -> None:
    editor.workspace.editing.set(None)
    editor.draft.update(name=None)


def _ready_model_buttons(form: Form, editor: ModelEditor) -> Tag:
    buttons = [
        form.toggle(
            f"preset:{name}",
            TagList(tags.strong(name), tags.small(preset.description)),
            editor.matches(preset),
            partial(editor.choose, preset),
            "choice",
        )
        for name, preset in editor.presets().items()
    ]
    return tags.div(buttons, class_="choices pairs", role="group", aria_label="Ready-made models")


def _model_check_notice(form: Form, editor: ModelEditor, checked: ModelCheck | None) -> Tag:
    found: TagChild = None
    if checked and checked.problem:
        found = notice("error", checked.problem, title="This model cannot be fitted")
    elif checked and checked.model:
        new = [text for text in checked.model.ledger.warnings if text not in editor.study.ledger.warnings]
        found = collapsed_warnings(new, "about this model", form.id("cautions"))
    return tags.div(found, id="model-check", data_checked=checked is not None)


def _fit_buttons(form: Form, editor: ModelEditor, checked: ModelCheck | None) -> Tag:
    def fit(quick: bool) -> None:
        if checked and checked.problem:
            raise InputError(checked.problem)
        editor.fit_draft(quick=quick)

    return tags.div(
        OptionFields(form, editor.draft).text("name", "Name", placeholder=editor.default_name()),
        form.button("fit", "Fit model", partial(fit, False), "primary"),
        form.button("quick", "Quick look", partial(fit, True)),
        tags.small("A quick look is approximate, and takes seconds.", class_="hint"),
        class_="launch",
    )


def _terms_section(form: Form, editor: ModelEditor) -> Tag:
    formula, sections = editor.formula(), dict[str, list[Offer]]()
    for offer in editor.prepared.offers:
        sections.setdefault(offer.section, []).append(offer)

    def has(offer: Offer) -> bool:
        return formula is not None and formula.has(offer.term)

    def tick(offer: Offer) -> Tag:
        term = offer.term
        return form.check(f"term:{term}", tags.code(str(term)), has(offer), lambda _: editor.toggle(term), offer.advice)

    groups = [
        collapsible(
            title,
            tags.div([tick(offer) for offer in offers], class_="terms"),
            id=form.id(f"terms:{title}"),
            note=f"{sum(map(has, offers))} of {len(offers)}",
        )
        for title, offers in sections.items()
    ]
    advice = note("A term is one ingredient of the model. Only those that your data allow are listed.")
    count = counted(len(formula.terms), "term") if formula else ""
    return collapsible("Add or remove terms", advice, groups, id=form.id("terms"), note=count)


def _elicitation_section(form: Form, editor: ModelEditor) -> Tag | None:
    if not KINDS[editor.workspace.kind].elicited(editor.study):
        return None
    card = tags.div(card_ui("elicit"), class_="cards inset")
    return collapsible("Work out a prior from what you know", card, id=form.id("elicit"))


def _priors_section(form: Form, editor: ModelEditor, defaults: Mapping[str, Prior]) -> Tag:
    chosen = editor.draft.get("priors", {})

    def field(name: str) -> Tag:
        default = defaults.get(name)
        families = (
            [f"{f}({', '.join(DISTRIBUTIONS.get(f, ('limit', 'chance')))})" for f in ALLOWED[default.support]]
            if default
            else []
        )
        return form.text(
            f"prior:{name}",
            name,
            chosen.get(name),
            lambda text: editor.draft.put("priors", name, text or None),
            placeholder=default or "",
            suggestions=families,
        )

    return collapsible(
        "Priors",
        note(
            "A prior is what the model assumes about a parameter before it sees the data. The defaults, in grey, say "
            "little. Type another, such as normal(0, 1), or clear a box to go back."
        ),
        field_row([field(name) for name in {**defaults, **chosen} if name in chosen or name not in OWN_OPTIONS]),
        tags.div(card_ui("prior"), card_ui("implied"), class_="cards inset"),
        id=form.id("priors"),
        note=f"{len(chosen)} changed" if chosen else "defaults",
    )


def _sampler_section(form: Form, editor: ModelEditor) -> Tag:
    options = OptionFields(form, editor.draft)
    boxes = [
        options.text(name, *words, Spec.model_fields[name].default or "Automatic") for name, words in _SAMPLER.items()
    ]
    engines = {None: "Automatic", "lockstep": "Lockstep: many short chains", "stanli": "NUTS, built in (stanli)"}
    engine = options.select("engine", "Engine", engines | {"cmdstan": "NUTS by CmdStan, if installed"})
    changed = sum(name in editor.draft() for name in (*_SAMPLER, "engine"))
    return collapsible(
        "Sampler", field_row(boxes, engine), id=form.id("sampler"), note=f"{changed} changed" if changed else "defaults"
    )
