"""A figure in the plain dictionaries that plotly.js reads.

Plotly's own objects check and copy every property, which takes most of the time of a large figure. They are built
only for callers who ask for them. Nothing here expands plotly.py's shorthands, so properties are written out in full.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import orjson
import pandas as pd
import plotly.graph_objects as go

Trace = dict[str, Any]


def deep_merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """At every depth. Neither is changed."""
    inner = [name for name in changes if isinstance(base.get(name), dict) and isinstance(changes[name], dict)]
    return {**base, **changes, **{name: deep_merge(base[name], changes[name]) for name in inner}}


@dataclass(eq=False)
class Drawing:
    """A trace without a `type` is a scatter trace."""

    layout: dict[str, Any]
    data: list[Trace] = field(default_factory=list)
    frames: list[dict[str, Any]] = field(default_factory=list)

    def add(self, *traces: Trace) -> Self:
        self.data += [{"type": "scatter", **trace} for trace in traces]
        return self

    def set(self, **layout: Any) -> Self:
        self.layout = deep_merge(self.layout, layout)
        return self

    def set_traces(self, **style: Any) -> Self:
        self.data = [deep_merge(trace, style) for trace in self.data]
        return self

    def set_axes(self, direction: str, /, **style: Any) -> Self:
        """Every panel's axis along `x`, or along `y`."""
        names = [name for name in self.layout if re.fullmatch(rf"{direction}axis\d+", name)]
        return self.set(**dict.fromkeys([f"{direction}axis", *names], style))

    def annotate(self, **note: Any) -> Self:
        return self.set(annotations=[*self.layout.get("annotations", ()), note])

    def add_shape(self, **shape: Any) -> Self:
        return self.set(shapes=[*self.layout.get("shapes", ()), shape])

    def add_span(self, direction: str, start: Any, end: Any, panel: int = 0, **shape: Any) -> Self:
        """A shape from `start` to `end` along one axis, and right across the panel."""
        other, number = "y" if direction == "x" else "x", panel + 1 if panel else ""
        along = {f"{direction}0": start, f"{direction}1": end, f"{direction}ref": f"{direction}{number}"}
        across = {f"{other}0": 0, f"{other}1": 1, f"{other}ref": f"{other}{number} domain"}
        return self.add_shape(**along, **across, **shape)

    def to_plotly(self) -> "go.Figure":
        return go.Figure(self.data, self.layout, self.frames)

    def to_json(self) -> str:
        """For `Plotly.newPlot`. It is not safe inside a script tag."""
        return orjson.dumps(vars(self), default=_json_value).decode()


def _json_value(value: Any) -> Any:
    """Dates lose a time of midnight, which halves their text and the browser's work to read it."""
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    array = np.asarray(value)
    if array.dtype.kind == "M":
        places, dates = pd.factorize(array, use_na_sentinel=False)
        return np.datetime_as_string(dates, "auto").astype(object)[places].tolist()
    if array.dtype.kind == "f" and array.ndim:
        return orjson.Fragment(orjson.dumps(np.ascontiguousarray(array), option=orjson.OPT_SERIALIZE_NUMPY))
    return None if value is pd.NA else array.tolist()
