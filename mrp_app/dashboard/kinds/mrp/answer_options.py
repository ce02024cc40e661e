"""Leaving answers out, combining them, leads and colours. None of these needs a new fit."""

from functools import partial
from itertools import compress
from typing import Any

from htmltools import Tag, TagChild, TagList, tags

from mrp_app.dashboard.messages import CONTROLS, error_message
from mrp_app.dashboard.parts.blocks import field_row, note, notice
from mrp_app.dashboard.parts.card import FormContent
from mrp_app.dashboard.parts.choices import CardChoices, chip_list
from mrp_app.dashboard.parts.form import Form, OptionFields
from mrp_app.dashboard.state.editor import ModelEditor
from mrp_app.dashboard.state.options import OUTCOME
from mrp_app.dashboard.state.overview import FittedModel
from mrp_core.errors import InputError
from mrp_core.figures.answer_colours import colours_of
from mrp_core.results.answer_order import order_of
from mrp_core.results.fit import Fit
from mrp_core.results.one_answer import answer_name, answers_of
from mrp_core.spec import MRPSpec

_OPTIONS = ("excluding", "combine", "lead", "colours")


def answer_options_card(fitted: FittedModel, choices: CardChoices) -> FormContent:
    fit, workspace, problem = fitted.fit, choices.workspace, choices.stored("problem")
    spec = fit.spec
    assert isinstance(spec, MRPSpec)
    names = {answer: answer_name(fit.study, answer) for answer in order_of(fit.study).answers}

    def change(**options: Any) -> bool:
        try:
            changed = _with_options(fit, options)
        except InputError as error:
            problem.set(error_message(error))
            return False
        run = workspace.runs.chosen()
        assert run is not None
        problem.set(None)
        own = {name: getattr(changed.spec, name) for name in _OPTIONS}
        run.model = {name: value for name, value in {**run.model, **own}.items() if value or name not in own}
        run.task.revise(fitted._replace(fit=changed))
        if workspace.is_current(run) and OUTCOME not in run.model:
            workspace.draft.update(**own)  # for the next model too
        return True

    def draw(form: Form) -> TagChild:
        excluded = list(compress(fit.study.family.categories, 1 - answers_of(fit).included))
        return TagList(
            note("These change every table, figure and report of this model, with no new fit."),
            notice("error", problem()) if problem() else None,
            _part("excluding", "Shares are then among the other answers, such as among those who vote."),
            chip_list(form, "excluding", "Answer to leave out", names, excluded, lambda some: change(excluding=some)),
            _part("combine", "Such as “Approve”, for strong and mild approval together."),
            _combine_controls(form, choices, spec, {k: v for k, v in names.items() if k not in excluded}, change),
            _part("lead", "One share less another, with the chance that it is above zero: a lead, or net approval."),
            _lead_controls(form, choices, fit, change),
            _part("colours", "The usual ones can be told apart by colour-blind readers."),
            _colour_controls(form, fit, spec, change),
        )

    return FormContent("Answers and colours", draw)


def _with_options(fit: Fit, options: dict[str, Any]) -> Fit:
    """A colour whose combined answer is gone goes with it."""
    if "colours" in options:
        return fit.amended(**options)
    colours = getattr(fit.spec, "colours", {})
    changed = fit.amended(**options)
    known = {*fit.study.family.categories, *changed.quantities}
    return changed.amended(colours={answer: colour for answer, colour in colours.items() if answer in known})


def _part(option: str, advice: str) -> TagList:
    return TagList(tags.h3(CONTROLS[option][0], class_="part"), note(advice))


def _combine_controls(form: Form, choices: CardChoices, spec: MRPSpec, names: dict[str, str], change: Any) -> TagList:
    title, members = choices.stored("combined_name"), choices.stored("combined_parts")
    used = {part for parts in spec.combine.values() for part in parts}
    free = {answer: name for answer, name in names.items() if answer not in used}
    chosen = [answer for answer in members() or () if answer in free]

    def add() -> None:
        if change(combine={**spec.combine, title() or " or ".join(chosen): chosen}):
            title.set(None)
            members.set(None)

    def chip(name: str) -> Tag:
        rest = {other: parts for other, parts in spec.combine.items() if other != name}
        leads = [pair for pair in spec.lead if name not in pair]
        text = f"{name} = {' + '.join(spec.combine[name])}"
        return form.chip(f"combined:{name}", text, lambda: change(combine=rest, lead=leads))

    return TagList(
        tags.div(
            chip_list(form, "members", "Answers to add up", free, chosen, members.set),
            form.text("combined_name", "New name", title(), title.set),
            form.button("combine", "Combine", add, disabled=len(chosen) < 2),
            class_="chips",
        ),
        tags.div([chip(name) for name in spec.combine], class_="chips settled") if spec.combine else None,
    )


def _lead_controls(form: Form, choices: CardChoices, fit: Fit, change: Any) -> TagList:
    pairs = list(getattr(fit.spec, "lead", ()))
    names = {answer: answer_name(fit.study, answer) for answer in order_of(fit).answers}
    stored = [choices.stored(f"lead_{side}") for side in (0, 1)]
    sides = [value() if value() in names else usual for value, usual in zip(stored, names, strict=False)]

    def chip(pair: tuple[str, ...]) -> Tag:
        text = answer_name(fit.study, " - ".join(pair))
        return form.chip(f"lead:{pair}", text, lambda: change(lead=[other for other in pairs if other != pair]))

    return TagList(
        tags.div(
            form.select("lead_first", "Lead of", names, sides[0], stored[0].set),
            form.select("lead_second", "Over", names, sides[1], stored[1].set),
            form.button("lead", "Add the lead", lambda: change(lead=list(dict.fromkeys([*pairs, tuple(sides)])))),
            class_="chips",
        ),
        tags.div([chip(pair) for pair in pairs], class_="chips settled") if pairs else None,
    )


def _colour_controls(form: Form, fit: Fit, spec: MRPSpec, change: Any) -> Tag:
    def picker(answer: str, colour: str) -> Tag:
        event = form.on(f"colour:{answer}", "change", lambda new: change(colours={**spec.colours, answer: new}))
        return tags.label(tags.input(event, type="color", value=colour.lower()), answer_name(fit.study, answer))

    reset = form.button("usual_colours", "Use the usual colours", lambda: change(colours={}), "quiet")
    pickers = [picker(answer, colour) for answer, colour in colours_of(fit).items()]
    return tags.div(pickers, reset if spec.colours else None, class_="swatches")


def family_controls(form: Form, editor: ModelEditor) -> TagList:
    """On the Model tab. What a model takes over from the last one's results can be removed here."""
    draft = editor.draft
    hint = "Tick this where a few people account for many events. Without it the intervals would be too narrow."
    spread = OptionFields(form, draft).check("overdispersed", CONTROLS["overdispersed"][0], hint)
    texts = {
        "excluding": f"Leaving out {', '.join(draft.get('excluding', ()))}",
        "combine": f"Combining into {', '.join(draft.get('combine', ()))}",
        "lead": f"Lead: {', '.join(' - '.join(pair) for pair in draft.get('lead', ()))}",
        "colours": "Your colours",
        OUTCOME: f"For {draft.get(OUTCOME)} alone",
    }
    chips = [
        form.chip(name, text, partial(draft.update, **{name: None})) for name, text in texts.items() if name in draft()
    ]
    return TagList(
        field_row(spread) if editor.study.family.name == "poisson" or "overdispersed" in draft() else None,
        tags.div(note("This model also has:"), chips, class_="chips") if chips else None,
    )
