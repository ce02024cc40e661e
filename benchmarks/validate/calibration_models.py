"""The models of the calibration study. Each draws parameters from its priors, and then data from the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit, logit, softmax

import mrp_core as mrp
from benchmarks.validate.generating import Truth, ar1, crossed, grid, icar, labels, pairs_of, standardised, walk

PERIODS, AHEAD = 8, 2
NEIGHBOURS = block_diag(grid(3, 3), grid(1, 3), [[0]])
"""A grid, a path and an island."""
AREAS, BANDS, KINDS = labels("a", len(NEIGHBOURS)), labels("b", 4), labels("k", 3)
SAMPLED, UNSAMPLED = "a02", "a05"
Selection = dict[str, str | int]


@dataclass(frozen=True)
class Case:
    analysis: Callable[..., mrp.Fit]
    options: dict[str, Any]
    cells: pd.DataFrame
    """The population, with each cell's `truth`."""
    observed: pd.Series
    """The sample's own mean in each sampled area."""
    estimates: dict[str, Selection]
    """Groups to rank, by name."""
    counts: dict[str, pd.Series] = field(default_factory=dict)
    """For other quantities, the true value in each area."""
    category: str | None = None
    """Of several answers, the one whose share is the `truth`."""


def _population(rng: np.random.Generator, cells: pd.DataFrame) -> pd.DataFrame:
    """With numbers of people that differ between cells and stay the same over time."""
    steady = [name for name in ("area", "band", "kind") if name in cells]
    cell = cells.groupby(steady).ngroup()
    return cells.assign(total=rng.integers(50, 1000, cell.max() + 1)[cell])


def _target(cells: pd.DataFrame) -> dict[str, Any]:
    return {"population": cells.drop(columns=["truth", "time"], errors="ignore").drop_duplicates(), "area": "area"}


def _tested(rng: np.random.Generator, cells: pd.DataFrame, chance: pd.Series, most: int) -> pd.DataFrame:
    sample = cells.drop(columns="truth").assign(total=rng.integers(1, most + 1, len(cells)))
    return sample.assign(positive=rng.binomial(sample["total"], chance))


def _shares(sample: pd.DataFrame) -> pd.Series:
    return sample.groupby("area")["positive"].sum() / sample.groupby("area")["total"].sum()


def _areas(**when: int) -> dict[str, Selection]:
    return {
        "overall": {**when},
        "sampled area": {"area": SAMPLED, **when},
        "unsampled area": {"area": UNSAMPLED, **when},
    }


def _forecasts() -> dict[str, Selection]:
    return {"next period": {"time": PERIODS + 1}, "forecast for a group": {"kind": "k02", "time": PERIODS + AHEAD}}


def imperfect_test(truth: Truth) -> Case:
    rng = truth.rng
    cells, (area, band, kind) = crossed(area=AREAS, band=BANDS, kind=KINDS)
    x = standardised(rng.normal(size=len(AREAS)))[area]
    by_band, by_kind = truth.independent("band", len(BANDS), 0.7), truth.independent("kind", len(KINDS), 0.7)
    scale = truth.half_normal("sd(structured)", 1) * truth.values["sd(band)"] * truth.values["sd(kind)"]
    by_pair, by_area = rng.normal(0, scale, (len(BANDS), len(KINDS))), truth.bym2("area", NEIGHBOURS, 0.7)
    truth.values |= {"band[b01]": by_band[0], "band:kind[b01:k01]": by_pair[0, 0], "area[a13]": by_area[12]}
    eta = truth.normal("Intercept", -1, 0.5) + truth.normal("x", 0, 0.5) * x
    eta += by_band[band] + by_kind[kind] + by_pair[band, kind] + by_area[area]
    cells = _population(rng, cells.assign(x=x, truth=expit(eta)))
    seen = cells[(cells["area"] != UNSAMPLED) & (cells["band"] != "b04")]
    sensitivity, specificity = truth.beta("sensitivity", 40, 10), truth.beta("specificity", 95, 5)
    sample = _tested(rng, seen, sensitivity * seen["truth"] + (1 - specificity) * (1 - seen["truth"]), 20)
    formula = "positive ~ x + (1 | band) + (1 | kind) + structured(band:kind) + bym2(area)"
    options = {"data": sample, "formula": formula, "adjacency": pairs_of(NEIGHBOURS, AREAS), **_target(cells)}
    return Case(mrp.fit, options, cells, _shares(sample), {**_areas(), "unsampled level": {"band": "b04"}})


def over_time(truth: Truth) -> Case:
    rng, periods = truth.rng, PERIODS + AHEAD
    cells, (area, band, kind, time) = crossed(area=AREAS, band=BANDS, kind=KINDS[:2], time=range(1, periods + 1))
    # The prior of an autoregression's correlation is on (rho + 1) / 2.
    rho = truth.values["rho(time)"] = 2 * truth.beta("rho(time)", 6, 3) - 1
    by_time = ar1(rng, periods, truth.half_normal("sd(time)", 0.5), rho)
    by_band = walk(rng, len(BANDS), truth.half_normal("sd(band)", 0.5))
    by_area = truth.half_normal("sd(area)", 0.7) * icar(rng, NEIGHBOURS)
    by_pair = truth.independent("kind:time", 2 * periods, 0.3).reshape(2, periods)
    truth.values |= {"time[3]": by_time[2], "band[b01]": by_band[0], "area[a10]": by_area[9]}
    eta = truth.student("Intercept", 7, -1, 0.5) + truth.normal("kind[k02]", 0, 0.5) * kind
    eta += by_time[time] + by_band[band] + by_area[area] + by_pair[kind, time]
    cells = _population(rng, cells.assign(truth=expit(eta)))
    seen = cells.query("area != @UNSAMPLED and time <= @PERIODS").sample(250, random_state=rng)
    sample = _tested(rng, seen, seen["truth"], 10)
    formula = "positive ~ kind + ar1(time) + rw1(band) + icar(area) + (1 | kind:time)"
    options = {"data": sample, "formula": formula, "adjacency": pairs_of(NEIGHBOURS, AREAS), "forecast": AHEAD}
    return Case(mrp.fit, options | _target(cells), cells, _shares(sample), _areas(time=3) | _forecasts())


def continuous(truth: Truth) -> Case:
    rng = truth.rng
    cells, (area, band, kind, time) = crossed(area=AREAS, band=BANDS, kind=KINDS, time=range(1, PERIODS + AHEAD + 1))
    x, seen_times = standardised(rng.normal(size=len(AREAS)))[area], np.arange(PERIODS)
    curve = walk(rng, PERIODS, truth.half_normal("sd(time)", 0.3), 2, AHEAD)
    step = truth.half_normal("sd(time:kind)", 0.4)
    paths = np.array([walk(rng, PERIODS, step, 1, AHEAD) for _ in KINDS])
    by_area, slopes = truth.independent("area", len(AREAS), 1), truth.independent("x|band", len(BANDS), 0.5)
    truth.values |= {"time[3]": curve[2], "area[a02]": by_area[1], "x|band[b01]": slopes[0]}
    eta = truth.normal("Intercept", 10, 2) + (truth.normal("x", 0, 1) + slopes[band]) * x + by_area[area]
    eta += truth.normal("trend(time)", 0, 1) * (time - seen_times.mean()) / seen_times.std(ddof=1) + curve[time]
    eta += truth.independent("kind", len(KINDS), 1)[kind] + paths[kind, time]
    cells = _population(rng, cells.assign(x=x, truth=eta))
    seen = cells.query("area != @UNSAMPLED and time <= @PERIODS").sample(200, random_state=rng)
    sample = seen.drop(columns=["truth", "total"]).assign(y=rng.normal(seen["truth"], truth.gamma("sigma", 10, 5)))
    formula = "y ~ x + (0 + x | band) + (1 | area) + (1 | kind) + rw2(time) + rw1(time, by=kind)"
    options = {"data": sample, "formula": formula, "forecast": AHEAD, **_target(cells)}
    return Case(mrp.fit, options, cells, sample.groupby("area")["y"].mean(), _areas(time=3) | _forecasts())


def survey(truth: Truth) -> Case:
    rng, area = truth.rng, np.arange(36)
    x, zone = standardised(rng.normal(size=len(area))), area // 6
    by_area, by_zone = truth.independent("area", len(area), 0.05), truth.independent("zone", 6, 0.05)
    truth.values |= {"area[a02]": by_area[1], "zone[z01]": by_zone[0]}
    angle = truth.normal("Intercept", 0.75, 0.05) + truth.normal("x", 0, 0.04) * x + by_area + by_zone[zone]
    cells = pd.DataFrame({"area": labels("a", len(area)), "zone": np.array(labels("z", 6))[zone], "x": x})
    cells, size = _population(rng, cells.assign(truth=np.sin(angle) ** 2)), rng.uniform(30, 300, len(area))
    direct = cells[["area", "zone", "x"]].assign(y=np.sin(rng.normal(angle, 0.5 / np.sqrt(size))) ** 2, size=size)
    direct = direct.query("area != @UNSAMPLED and zone != 'z06'")
    options = {"data": direct, "formula": "y ~ x + (1 | area) + (1 | zone)", "effective_n": "size", **_target(cells)}
    estimates: dict[str, Selection] = {**_areas(), "unsampled larger area": {"zone": "z06"}}
    return Case(mrp.survey, options, cells, direct.set_index("area")["y"], estimates)


def counts(truth: Truth) -> Case:
    """On over 64 areas, where the library writes BYM2 in another form."""
    rng, neighbours, areas = truth.rng, grid(6, 11), labels("a", 66)
    x, w = (standardised(rng.normal(size=len(areas))) for _ in range(2))
    exposure, by_area = rng.uniform(0.5, 3, len(areas)), truth.bym2("area", neighbours, 0.5)
    rate = np.exp(truth.normal("Intercept", 4, 0.5) + truth.normal("x", 0, 0.4) * x + by_area)
    # The prior of the reporting intercept is on the average reporting rate.
    average = truth.values["reporting:Intercept"] = logit(truth.beta("reporting:Intercept", 12, 18))
    truth.values["area[a02]"] = by_area[1]
    cases = rng.poisson(exposure * rate)
    reported = rng.binomial(cases, expit(average + truth.normal("reporting:w", 0, 0.5) * w))
    reported += rng.poisson(exposure * truth.gamma("false_positives", 6, 2))
    table = pd.DataFrame({"area": areas, "x": x, "w": w, "people": exposure, "reported": reported})
    table["reported"] = table["reported"].where(table["area"] != UNSAMPLED)
    options = {"data": table, "formula": "reported ~ x + bym2(area)", "exposure": "people", "reporting": "~ w"}
    cells = pd.DataFrame({"area": areas, "truth": rate, "total": exposure})
    observed = pd.Series(reported / exposure, areas).drop(UNSAMPLED)
    options["adjacency"] = pairs_of(neighbours, areas)
    return Case(mrp.counts, options, cells, observed, _areas(), {"count": pd.Series(cases, areas)})


def _asked(rng: np.random.Generator, cells: pd.DataFrame, chances: np.ndarray, **options: Any) -> Case:
    """600 people's answers. The second answer's share is the one ranked."""
    cells, names = _population(rng, cells.assign(truth=chances[:, 1])), labels("c", chances.shape[1])
    people = rng.choice(np.flatnonzero(cells["area"] != UNSAMPLED), 600)
    answers = np.array(names)[rng.multinomial(1, chances[people]).argmax(axis=1)]
    sample = cells.iloc[people].drop(columns=["truth", "total"]).assign(y=answers)
    options |= {"data": sample, "formula": "y ~ x + (1 | area) + (1 | kind)", **_target(cells)}
    observed = (sample["y"] == names[1]).groupby(sample["area"]).mean()
    return Case(mrp.fit, options, cells, observed, _areas(), category=names[1])


def categorical(truth: Truth) -> Case:
    """The categories share their priors, and each draws its own values."""
    cells, (area, kind) = crossed(area=AREAS, kind=KINDS)
    x, eta = standardised(truth.rng.normal(size=len(AREAS)))[area], []
    for name in labels("c", 3):
        own = Truth(truth.rng, priors=truth.priors)
        effects = own.independent("area", len(AREAS), 0.5)[area] + own.independent("kind", len(KINDS), 0.4)[kind]
        eta.append(own.normal("Intercept", 0, 0.4) + own.normal("x", 0, 0.3) * x + effects)
        truth.values[f"sd({name}: area)"] = own.values["sd(area)"]
    return _asked(truth.rng, cells.assign(x=x), softmax(np.column_stack(eta), axis=1), family="categorical")


def ordinal(truth: Truth) -> Case:
    cells, (area, kind) = crossed(area=AREAS, kind=KINDS)
    x = standardised(truth.rng.normal(size=len(AREAS)))[area]
    cutpoints = np.cumsum([0, truth.gamma("gap(c02)", 10, 10), truth.gamma("gap(c03)", 10, 10)])
    eta = truth.normal("Intercept", 0, 0.7) + truth.normal("x", 0, 0.5) * x
    eta += truth.independent("area", len(AREAS), 0.7)[area] + truth.independent("kind", len(KINDS), 0.5)[kind]
    # The library centres the cutpoints by the answers' shares, so its intercept is not quite this one.
    del truth.values["Intercept"]
    chances = np.diff(expit(np.r_[-np.inf, cutpoints - cutpoints.mean(), np.inf] - eta[:, None]))
    return _asked(truth.rng, cells.assign(x=x), chances, order=labels("c", 4))


def events(truth: Truth) -> Case:
    rng = truth.rng
    cells, (area, kind) = crossed(area=AREAS, kind=KINDS)
    x = standardised(rng.normal(size=len(AREAS)))[area]
    eta = truth.normal("Intercept", 0, 0.5) + truth.normal("x", 0, 0.4) * x
    eta += truth.independent("area", len(AREAS), 0.5)[area] + truth.independent("kind", len(KINDS), 0.4)[kind]
    cells, shape = _population(rng, cells.assign(x=x, truth=np.exp(eta))), truth.gamma("overdispersion", 6, 10) ** -2
    seen = cells[cells["area"] != UNSAMPLED].sample(300, replace=True, random_state=rng)
    sample = seen.drop(columns=["truth", "total"]).assign(years=rng.uniform(0.5, 3, len(seen)))
    sample["y"] = rng.poisson(sample["years"] * seen["truth"].to_numpy() * rng.gamma(shape, 1 / shape, len(seen)))
    options = {"data": sample, "formula": "y ~ x + (1 | area) + (1 | kind)", "family": "poisson", "exposure": "years"}
    sums = sample.groupby("area")[["y", "years"]].sum()
    return Case(mrp.fit, options | {"overdispersed": True} | _target(cells), cells, sums["y"] / sums["years"], _areas())


MODELS = {
    model.__name__: model
    for model in (imperfect_test, over_time, continuous, survey, counts, categorical, ordinal, events)
}
