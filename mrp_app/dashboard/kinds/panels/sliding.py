"""Which period a map shows: one chosen from its menu, or wherever its slider is."""

from mrp_app.dashboard.kinds.common import period_names
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.state.outline import Fitted
from mrp_core.results.fit import Fit

_MOST_SENT = 30_000
"""Areas x periods. A map of more would take seconds to send, so its slider fetches one period at a time."""


def chosen_period(fit: Fit, picker: Picker) -> int | None:
    """None for all of them, and for data at one time."""
    if fit.study.periods is None:
        return None
    return (
        picker.select("/map_period", "Period", {0: "All, on a slider", **period_names(fit.study, fit.periods)}) or None
    )


def slide(fit: Fit, picker: Picker, step: int) -> None:
    """The slider starts at the data's last period. That is stored as no choice, which redraws nothing."""
    is_start = fit.study.periods is None or step + 1 == len(fit.study.periods)
    picker.stored("/slider").set(None if is_start else step + 1)


def period_in_view(fit: Fit, picker: Picker) -> int | None:
    if fit.study.periods is None:
        return None
    period = chosen_period(fit, picker) or picker.stored("/slider")()
    return period if period in range(1, len(fit.periods) + 1) else len(fit.study.periods)


def fetched_period(fitted: Fitted, area: str) -> int | None:
    """Where the slider of a map starts, if it fetches its periods."""
    fit, outline = fitted
    is_many = len(outline.people[area]) * len(fit.periods) > _MOST_SENT
    return len(fit.study.periods) if is_many and fit.study.periods is not None else None
