"""Build the MRP examples: two simulated ones with their truth, and the real CCES poll.

Run with `python -m data.build_examples`, after the bundled tables.
"""

import gzip
import json

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from data.sources import source_path
from mrp_core.fitting.kinds import build_study
from mrp_core.geography.codes import bundled_table
from mrp_core.geography.levels import ZIP
from mrp_core.resources import EXAMPLES
from mrp_core.spec import MRPSpec

COUNTIES = ["26161", "26093", "26075", "26091", "26115", "26065"]
WEEKS, TESTS, SENSITIVITY = 20, 9000, 0.7
AGES = {"0-17": (0, 17), "18-34": (18, 34), "35-64": (35, 64), "65-74": (65, 74), "75+": (75, 94)}


def write(table: pd.DataFrame, name: str, separator: str = ",") -> None:
    content = table.to_csv(index=False, sep=separator, float_format="%.6g", lineterminator="\n").encode()
    (EXAMPLES / name).write_bytes(gzip.compress(content, mtime=0) if name.endswith(".gz") else content)


def averaged(cells: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    sums = cells.assign(cases=cells["total"] * cells["truth"]).groupby(by, observed=True)[["cases", "total"]].sum()
    return (sums["cases"] / sums["total"]).rename("truth").reset_index()


def lookup(column: pd.Series, values: dict[str, float]) -> np.ndarray:
    return column.astype(str).map(values).to_numpy(float)


def hospital(rng: np.random.Generator) -> None:
    """Tests before procedures: the patients are older, more often women and nearer the hospital than the population."""
    zips = bundled_table("zips").reset_index().dropna(subset="income").query("population >= 1500")["zip"]
    zips = zips[ZIP.parent_codes(zips).isin(COUNTIES)]
    seed = pd.DataFrame({"zip": zips}).merge(pd.DataFrame({"age": [0, 94], "positive": [0, 1]}), how="cross")
    people = build_study(MRPSpec(data=seed, formula="positive ~ 1")).population
    poverty = people.drop_duplicates("zip")["poverty"]
    people["eta"] = (
        0.2 * (people["sex"] == "male")
        + lookup(people["race"], {"white": -0.2, "black": 0.35, "other": 0.1})
        + lookup(people["age"], dict(zip(AGES, [0.3, 0.55, 0.0, -0.45, -0.6], strict=True)))
        + 0.25 * (people["poverty"] - poverty.mean()) / poverty.std()
        + lookup(people["zip"], dict(zip(zips, rng.normal(0, 0.3, len(zips)), strict=True)))
    )
    week = np.arange(1, WEEKS + 1)
    waves = -3.5 + 1.3 * np.exp(-(((week - 5) / 2.5) ** 2)) + 1.9 * np.exp(-(((week - 15) / 2.2) ** 2))
    cells = people.merge(pd.DataFrame({"time": week, "wave": waves}), how="cross")
    cells["truth"] = expit(cells["eta"] + cells["wave"])
    visits = (
        cells["total"]
        * np.where(cells["sex"] == "female", 1.4, 1)
        * np.where(cells["race"] == "white", 1.5, 1)
        * np.where(cells["county"] == COUNTIES[0], 2.5, 1)
        * lookup(cells["age"], dict(zip(AGES, [0.4, 0.5, 1.2, 2.4, 2.2], strict=True)))
    )
    tests = cells.sample(TESTS, weights=visits, replace=True, random_state=rng).reset_index(drop=True)
    youngest, oldest = np.array([AGES[band] for band in tests["age"]]).T
    days = pd.to_timedelta(7 * (tests["time"] - 1) + rng.integers(0, 5, TESTS), unit="D")
    records = pd.DataFrame(
        {
            "patient_id": [f"SIM{number:05}" for number in rng.permutation(TESTS)],
            "sex": tests["sex"].str.title(),
            "race": tests["race"].str.title().where(rng.random(TESTS) > 0.01, "Unknown"),
            "age": rng.integers(youngest, oldest + 1),
            "zip": tests["zip"],
            "result_date": pd.Timestamp("2021-10-04") + days,
            "result": np.where(rng.random(TESTS) < SENSITIVITY * tests["truth"], "Detected", "Not Detected"),
        }
    )
    records.loc[rng.random(TESTS) < 0.004, "result"] = "Inconclusive"
    write(records.sort_values(["result_date", "patient_id"]), "simulated_hospital_tests.csv.gz")
    target = cells[cells["zip"].isin(tests["zip"]) & (cells["total"] > 0)]
    write(averaged(target, ["time"]), "simulated_hospital_truth_by_week.csv")
    write(averaged(target, ["county", "time"]), "simulated_hospital_truth_by_county.csv")


def cces(*more: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The 2018 Cooperative Congressional Election Study: the bundled poll's columns, and further ones as coded."""
    columns = ["CC18_321d", "gender", "race", "birthyr", "educ", "inputstate", "countyfips", "commonweight"]
    survey = pd.read_csv(source_path("cces"), usecols=[*columns, *more], low_memory=False)
    schooling = ["no hs", "hs", "some college", "some college", "4-year college", "post-grad"]
    answers = pd.DataFrame(
        {
            "abortion": survey["CC18_321d"].map({1: "yes", 2: "no"}),
            "sex": survey["gender"].map({1: "male", 2: "female"}),
            "race": survey["race"].map({1: "white", 2: "black", 3: "hispanic"}).fillna("other"),
            "age": 2018 - survey["birthyr"],
            "edu": survey["educ"].map(dict(enumerate(schooling, start=1))),
            "state": survey["inputstate"].map("{:02.0f}".format),
            "county": survey["countyfips"].map("{:05.0f}".format, na_action="ignore"),
            "weight": survey["commonweight"].round(4),
        }
    )
    return answers, survey


def poll(rng: np.random.Generator) -> None:
    """Whether employers may decline to cover abortion."""
    answers = cces()[0].sort_values(
        ["state", "county", "edu", "age", "race", "sex", "abortion", "weight"], ignore_index=True
    )
    write(answers, "cces2018.csv.gz")
    states = answers[answers["state"] != "11"].dropna(subset="abortion")  # the table with education lacks DC
    write(
        states.sample(5000, random_state=rng).sort_index().drop(columns=["county", "weight"]), "cces2018_sample.csv.gz"
    )


def election(rng: np.random.Generator) -> None:
    """The vote for the House, a scale and three yes-or-no questions, among those interviewed after the election."""
    parties = {number: f"HouseCand{number}Party_post" for number in range(1, 5)}
    answers, survey = cces(
        "tookpost", "CL_2018gvm", "CC18_412", "CC18_308a", "CC18_327a", "CC18_320a", *parties.values()
    )
    # The answer is a candidate's place on the list. Only a vote that the voter file confirms counts as one.
    party = pd.Series(np.nan, survey.index, dtype="str")
    for number, column in parties.items():
        party = party.mask(survey["CC18_412"] == number, survey[column])
    party = party.where(party.isin(["Democratic", "Republican"]) | party.isna(), "Other")
    approval = ["Strongly approve", "Somewhat approve", "Somewhat disapprove", "Strongly disapprove", "Not sure"]
    answers = answers.drop(columns=["county", "weight"]).assign(
        vote=party.where(survey["CL_2018gvm"].notna(), "Did not vote"),
        approval=survey["CC18_308a"].map(dict(enumerate(approval, start=1))),
        medicare=survey["CC18_327a"].map({1: "yes", 2: "no"}),
        gun_checks=survey["CC18_320a"].map({1: "yes", 2: "no"}),
    )
    answers = answers[(survey["tookpost"] == 2) & (answers["state"] != "11")].dropna(subset="vote")
    order = ["state", "edu", "age", "race", "sex", "vote", "approval", "abortion", "medicare", "gun_checks"]
    write(answers[order].sample(8000, random_state=rng).sort_values(order), "cces2018_election.csv.gz")


def island(rng: np.random.Generator) -> tuple[list[str], np.ndarray]:
    """The communes of an invented island, as boundaries. Returns their names and centres."""
    angle = np.linspace(0, 2 * np.pi, 160, endpoint=False)
    radius = 1 + 0.16 * np.sin(2 * angle + 1) + 0.1 * np.sin(5 * angle) + 0.04 * np.sin(11 * angle + 2)
    coast = shapely.Polygon(np.column_stack([1.4 * radius * np.cos(angle), 0.85 * radius * np.sin(angle)]))
    centres = rng.uniform(-1.6, 1.6, (400, 2))
    centres = centres[shapely.contains_xy(coast, *centres.T)][:36]
    for _ in range(4):
        cells = shapely.voronoi_polygons(shapely.MultiPoint(centres), extend_to=coast, ordered=True)
        shapes = shapely.intersection(shapely.get_parts(cells), coast)
        centres = shapely.get_coordinates(shapely.centroid(shapes))
    names = [
        f"{a}-{b}"
        for a in ("Anse", "Baie", "Cap", "Mont", "Port", "Val")
        for b in ("Émeraude", "des-Brumes", "Soleil", "aux-Cèdres", "Tranquille", "du-Vent")
    ]
    placed = shapely.transform(shapes, lambda points: np.round(points * 0.4 + [68, -27], 4))
    features = [
        {"type": "Feature", "properties": {"nom": name}, "geometry": json.loads(shapely.to_geojson(shape))}
        for name, shape in zip(names, placed, strict=True)
    ]
    text = json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)
    (EXAMPLES / "simulated_island_communes.geojson").write_bytes(text.encode())
    return names, centres


def abroad(rng: np.random.Generator) -> None:
    """A vaccination survey that reaches graduates and older people most, and misses four communes."""
    names, centres = island(rng)
    factors = {
        "sexe": {"Femme": (0.5, 0.15, 1.2), "Homme": (0.5, -0.15, 1.0)},
        "tranche": {
            "18-29": (0.24, -0.6, 0.5),
            "30-44": (0.28, -0.2, 0.8),
            "45-59": (0.26, 0.2, 1.2),
            "60+": (0.22, 0.7, 1.7),
        },
        "diplôme": {"Primaire": (0.35, -0.5, 0.4), "Secondaire": (0.45, 0.0, 1.0), "Supérieur": (0.2, 0.6, 2.6)},
    }
    cells = pd.MultiIndex.from_product([names, *factors.values()], names=["commune", *factors]).to_frame(index=False)
    share, effect, reach = np.stack([[levels[level] for level in cells[name]] for name, levels in factors.items()]).T
    size = lookup(cells["commune"], dict(zip(names, rng.lognormal(9.3, 0.5, len(names)), strict=True)))
    cells["total"] = rng.poisson(size * share.prod(axis=1) * rng.lognormal(0, 0.2, len(cells)))
    place = 0.55 * centres[:, 0] + 0.4 * np.sin(2.5 * centres[:, 1]) + rng.normal(0, 0.12, len(names))
    cells["truth"] = expit(effect.sum(axis=1) + lookup(cells["commune"], dict(zip(names, place, strict=True))))
    weights = cells["total"] * reach.prod(axis=1) * ~cells["commune"].isin(rng.choice(names, 4, replace=False))
    answers = cells.sample(3000, weights=weights, replace=True, random_state=rng)
    answers["vacciné"] = (rng.random(len(answers)) < answers["truth"]).astype(int)
    write(answers[["commune", *factors, "vacciné"]], "simulated_island_survey.csv.gz", ";")
    write(cells[["commune", *factors, "total"]], "simulated_island_population.csv", ";")
    write(averaged(cells, ["commune"]), "simulated_island_truth.csv")


if __name__ == "__main__":
    EXAMPLES.mkdir(exist_ok=True)
    for number, build in enumerate((hospital, poll, abroad, election)):
        build(np.random.default_rng(number))
