"""Controls for the options of a specification."""

from collections.abc import Mapping, Sequence
from typing import Any

from htmltools import Tag

from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.state.settings import Settings


class OptionFields:
    """Each control is named after its option. What is typed is kept as it is, and judged by the specification."""

    def __init__(self, form: Form, settings: Settings) -> None:
        self.form, self.settings = form, settings

    def text(self, name: str, label: str, hint: str = "", placeholder: object = "") -> Tag:
        value = self.settings.get(name)
        shown = ", ".join(map(str, value)) if isinstance(value, tuple | list) else value
        shown = f"{shown:.12g}" if isinstance(shown, float) else shown
        return self.form.text(name, label, shown, self.settings.setter(name), hint, placeholder=placeholder)

    def select(self, name: str, label: str, options: Mapping[Any, str], hint: str = "") -> Tag:
        """The option None stands for the default."""
        value = self.settings.get(name)
        options = options if value in options else {**options, value: str(value or "Choose…")}
        return self.form.select(name, label, options, value, self.settings.setter(name), hint)

    def column(self, name: str, label: str, columns: Sequence[str], hint: str = "", none: str = "None") -> Tag:
        return self.select(name, label, {None: none, **{column: column for column in columns}}, hint)

    def check(self, name: str, label: str, hint: str = "") -> Tag:
        return self.form.check(name, label, bool(self.settings.get(name)), self.settings.setter(name), hint)
