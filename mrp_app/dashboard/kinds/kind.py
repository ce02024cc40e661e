"""What a kind of analysis supplies to the six tabs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from htmltools import TagChild

from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.gallery import Sections
from mrp_app.dashboard.state.editor import ModelEditor
from mrp_app.dashboard.state.options import Options
from mrp_app.dashboard.state.overview import FittedModel, StudyOverview
from mrp_app.dashboard.state.prepared import PreparedData
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.study import Study


@dataclass(frozen=True, kw_only=True)
class Kind:
    title: str
    summary: str
    """What data it takes, in a line."""
    templates: Mapping[str, tuple[str, Callable[[], pd.DataFrame]]]
    """By name: a title, and a small table in that format."""
    files: Sequence[str]
    """The options for other files that it takes."""
    prepare: Callable[[Options, pd.DataFrame], PreparedData]
    """From the options and the file's table. It runs off the event loop."""
    reopen: Callable[[Options, Study], PreparedData]
    """From a saved study."""
    facts: Callable[[Study], Mapping[str, str]]
    data_controls: Callable[[Form, Workspace, PreparedData], TagChild]
    model_controls: Callable[[Form, ModelEditor], TagChild]
    """Those in plain sight, between the formula and the button that fits."""
    more_controls: Callable[[Form, ModelEditor], TagChild] = lambda *_: None
    """Those that are folded away."""
    elicited: Callable[[Study], Mapping[str, tuple[str, Literal["beta", "gamma"]]]] = lambda _: {}
    """The options that take a prior from an expert's answers, each with its label and family."""
    describe: Callable[[StudyOverview], Sections[StudyOverview]]
    diagnostics: Callable[[FittedModel], Sections[FittedModel]]
    results: Callable[[FittedModel], Sections[FittedModel]]
