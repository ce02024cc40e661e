"""Options of a specification as the user has set them, valid or not."""

from collections.abc import Callable, Mapping
from typing import Any

from mrp_app.dashboard.state.tasks import visit_value
from mrp_core.read.inputs import SETTINGS
from mrp_core.spec import SPECS, InputOptions, MRPSpec, PopulationOptions, SampleOptions, Spec

Options = Mapping[str, Any]

OUTCOME = "outcome"
"""The formula's left side. It is an option of the data here, because it decides how the file is read."""

CANDIDATES = "candidates"
"""Columns of the file to offer as terms. They change what is on offer, and no fit."""

CATEGORIES = "categories"
"""Those of the candidates whose numbers are codes of groups, and not amounts."""

MORE_OUTCOMES = "outcomes"
"""Further columns that each model is fitted to. A run of one of them has `OUTCOME` among its model's options."""

OF_OFFERS = (CANDIDATES, CATEGORIES, MORE_OUTCOMES)

FILE_SETTINGS = tuple(f"file_{name}" for name in SETTINGS)
"""The options that map a file's name to its sheet, encoding or decimal mark."""

_OF_DATA = {
    *InputOptions.model_fields,
    *PopulationOptions.model_fields,
    *(
        "kind",
        "data",
        "weight",
        "strata",
        "cluster",
        "se",
        "effective_n",
        "impute",
        "rake",
        "exposure",
        "per",
        "predict_at",
    ),
}


class UserOptions:
    """An option that is blank is absent, so that the specification's default applies."""

    def __init__(self, before: Callable[[], None], changed: Callable[[], None] = lambda: None) -> None:
        """The two functions are called before and after every change."""
        self._value = visit_value(dict[str, Any]())
        self._before, self._changed = before, changed
        self.remembered: dict[str, Any] = {}
        """The last value of every option, cleared ones included."""

    def __call__(self) -> Options:
        return self._value()

    def get(self, name: str, default: Any = None) -> Any:
        return self().get(name, default)

    def reset(self, options: Options) -> None:
        given = {name: value for name, value in options.items() if not _is_blank(value)}
        if given != self():
            self._before()
        self.remembered |= given
        self._value.set(given)
        self._changed()

    def update(self, **changes: Any) -> None:
        self.reset({**self(), **changes})

    def setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.update(**{name: value})

    def put(self, name: str, key: str, value: Any) -> None:
        """Change one entry of an option that is a mapping. None removes it."""
        entries = {**self.get(name, {}), key: value}
        self.update(**{name: {key: value for key, value in entries.items() if value is not None}})


def _is_blank(value: object) -> bool:
    return value is None or value is False or (isinstance(value, str | tuple | list | dict) and not value)


def make_spec(*parts: Options) -> Spec:
    options = {name: value for part in parts for name, value in part.items() if name not in (OUTCOME, *OF_OFFERS)}
    return SPECS[options["kind"]](**options)


def reading_options(options: Options) -> Spec:
    """Only the files and how to read them, which holds even while other options are missing or wrong."""
    names = ("data", "population", "population_weight", "margins", "covariates", "adjacency", *SETTINGS, *FILE_SETTINGS)
    return Spec(kind="", formula="", **{name: options[name] for name in names if name in options})


def split_spec(spec: Spec) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of the data, and those of the model, leaving out the defaults.

    `by` and `labels` are in neither: the dashboard offers every grouping, and keeps the labels with the runs.
    """
    fields = type(spec).model_fields
    chosen = {
        name: getattr(spec, name) for name in fields if not _is_default(getattr(spec, name), fields[name].default)
    }
    of_data = {*_OF_DATA, *(SampleOptions.model_fields if spec.kind == "mrp" else [])}
    left, _, right = spec.formula.partition("~")
    data = {name: value for name, value in chosen.items() if name in of_data}
    model = {name: value for name, value in chosen.items() if name not in (*of_data, "by", "labels")}
    if isinstance(spec, MRPSpec) and spec.calibrations:
        model["calibrate"] = spec.calibrations
    return {**data, "kind": spec.kind, OUTCOME: left.strip().strip("`")}, {**model, "formula": f"~ {right.strip()}"}


def _is_default(value: object, default: object) -> bool:
    return _is_blank(value) or (isinstance(value, str | int | float) and value == default)
