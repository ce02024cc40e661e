"""Everything that the user has set at one moment. It is a value, so undo and carrying over only pass it around."""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from mrp_app.dashboard.state.options import OF_OFFERS, Options
from mrp_core.study import Study


@dataclass(frozen=True)
class Setting:
    """One option, or one entry of an option that is a mapping."""

    part: Literal["data", "draft"]
    name: str
    key: str | None
    value: Any
    kind: str
    """The kind of analysis in which it was set."""
    columns: tuple[str, ...] = ()
    """Those of the data's file, without which it means nothing."""
    reason: str = ""
    """Why it is not in use."""


@dataclass(frozen=True, eq=False)
class Origin:
    """Where the data came from."""

    analysis: str = field(default_factory=lambda: secrets.token_hex(8))
    """The name under which this work is kept among the recent analyses."""
    description: str = ""
    """The example's, if the data are an example."""
    example: "Setup | None" = None
    """The settings that the example comes with."""
    saved: Study | None = None
    """The study of an opened analysis, which comes without its files."""
    mark: str = ""
    """What `data_mark` gave for the data of that study."""
    waiting: "Setup | None" = None
    """The user's own settings, which wait for a file while an example or a saved analysis is in view."""
    carried: tuple[Setting, ...] = ()
    """The settings that came from earlier data."""
    sheet: str | None = None
    """The name of the workbook's only sheet."""


@dataclass(frozen=True)
class Setup:
    data: Options = field(default_factory=dict)
    draft: Options = field(default_factory=dict)
    origin: Origin = field(default_factory=Origin)
    aside: tuple[Setting, ...] = ()
    """Settings that do not apply to these data. They come back with data to which they do."""
    labels: Mapping[str, str] = field(default_factory=dict)
    suppress_below: int = 0

    @property
    def kind(self) -> str:
        return str(self.data.get("kind", "mrp"))


def deciding_options(data: Options) -> Options:
    return {name: value for name, value in data.items() if name not in OF_OFFERS}


def data_mark(data: Options, origin: Origin) -> str:
    """Equal for equal data. Saved files go by their names alone, which next week's file shares with this week's."""
    return origin.mark or hashlib.sha256(ascii(sorted(deciding_options(data).items())).encode()).hexdigest()[:16]
