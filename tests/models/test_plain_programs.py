"""The fast program has the posterior of the plainly written model, for every kind of term.

Each plain program is the textbook form, written without the library's code. Both are sampled, and every
parameter's mean and spread must agree within Monte Carlo error.
"""

import numpy as np
import pytest

from mrp_core import MRPSpec, build_model
from mrp_core.diagnostics.convergence import mixing
from mrp_core.engines.stan import Stanli
from mrp_core.engines.stan_io import StanRun
from mrp_core.jobs import LocalRunner
from mrp_core.models import components, graphs
from mrp_core.results.fit import no_progress
from mrp_core.results.running import fit_study
from tests.engines.example import assert_has_stans_density
from tests.simulation import codes, grid_pairs, observed, over_time, population_of, study_of

AREAS, PERIODS = 20, 18
# A grid of 15, a path of 4 and an island.
PAIRS = [*grid_pairs(3, 5), (15, 16), (16, 17), (17, 18)]
PARTS = [range(15), range(15, 19)]

TEMPLATE = """
data {{
  int N; array[N] int area; array[N] int band; array[N] int kind; array[N] int time; vector[N] x; vector[N] trend;
  array[N] int total; array[N] int positive; vector[N] outcome; vector[N] weight;
  int E; array[E] int a; array[E] int b; vector[E] scaling;
}}
parameters {{ real intercept; vector<lower=0>[3] sd_; vector<lower=0, upper=1>[2] share; {parameters} }}
transformed parameters {{ {derived} }}
model {{ vector[N] eta = intercept + {eta}; {priors} {model} {likelihood} }}
generated quantities {{ vector[{size}] kept = {kept}; }}
"""
PRIORS = "intercept ~ normal(0, 5); sd_ ~ normal(0, 2.5); share ~ beta(0.5, 0.5);"
BINOMIAL = "positive ~ binomial_logit(total, eta);"
ICAR = {
    "parameters": "sum_to_zero_vector[15] one; sum_to_zero_vector[4] two; real island; vector[20] z;",
    "phi": "vector[20] phi = append_row(append_row(one, two), island);",
    "model": "target += -0.5 * dot_product(scaling, square(phi[a] - phi[b])); island ~ std_normal(); z ~ std_normal();",
}


def levels(name, labels):
    return [f"{name}[{label}]" for label in labels]


AREA = levels("area", [f"a{k}" for k in range(AREAS)])
TIME = levels("time", range(1, PERIODS + 1))
BANDS = ["0-4", "5-9", "10-14", "15-19"]


def case(formula, names, kept, eta, parameters="", derived="", model="", **more):
    text = {"priors": more.pop("plain_priors", PRIORS), "likelihood": more.pop("likelihood", BINOMIAL)}
    stacked = "[intercept]'"
    for piece in kept:
        stacked = f"append_row({stacked}, {piece})"
    parts = {"parameters": parameters, "derived": derived, "model": model, "eta": eta}
    return formula, ["Intercept", *names], TEMPLATE.format(**parts, **text, size=len(names) + 1, kept=stacked), more


def spatial(kind, **limits):
    mixture = "sqrt(1 - share[1]) * z + sqrt(share[1]) * phi" if kind == "bym2" else "phi"
    names, kept = (["rho(area)"], ["share[1]"]) if kind == "bym2" else ([], [])
    derived = f"{ICAR['phi']} vector[20] u = sd_[1] * ({mixture});"
    formula, names, kept = f"{kind}(area)", ["sd(area)", *names, *AREA], ["sd_[1]", *kept, "u"]
    return case(formula, names, kept, "u[area]", ICAR["parameters"], derived, ICAR["model"], limits=limits)


CASES = {
    "fixed and varying intercepts": case(
        "x + (1 | area) + (1 | band) + (1 | time)",
        ["x", "sd(area)", "sd(band)", "sd(time)", *AREA, *levels("band", BANDS), *TIME],
        ["slope", "sd_", "sd_[1] * u", "sd_[2] * v", "sd_[3] * w"],
        "slope * x + sd_[1] * u[area] + sd_[2] * v[band] + sd_[3] * w[time]",
        "real slope; vector[20] u; vector[4] v; vector[18] w;",
        model="slope ~ normal(0, 3); u ~ std_normal(); v ~ std_normal(); w ~ std_normal();",
    ),
    "fixed interaction, varying slope and chosen priors": case(
        "x + kind:x + (0 + x | band)",
        ["x", "kind[q]:x", "kind[r]:x", "sd(x|band)", *levels("x|band", BANDS)],
        ["slope", "sd_[1]", "sd_[1] * v"],
        "(slope[1] + append_row(0, slope[2:3])[kind] + sd_[1] * v[band]) .* x",
        "vector[3] slope; vector[4] v;",
        model="slope[1] ~ student_t(5, 0.5, 0.1); slope[2:3] ~ cauchy(0, 0.1); v ~ std_normal();",
        plain_priors="intercept ~ logistic(-1, 0.05); sd_ ~ gamma(3, 10);",
        priors={
            "Intercept": "logistic(-1, 0.05)",
            "x": "student_t(5, 0.5, 0.1)",
            "kind:x": "cauchy(0, 0.1)",
            "sd(x|band)": "gamma(3, 10)",
        },
    ),
    "varying interaction": case(
        "(1 | time) + (1 | time:kind)",
        ["sd(time)", "sd(time:kind)", *TIME, *levels("time:kind", ["1:p", "1:q", "1:r"])],
        ["sd_[1:2]", "sd_[1] * u", "sd_[2] * v[1:3]"],
        "sd_[1] * u[time] + sd_[2] * v[pair]",
        "vector[18] u; vector[54] v;",
        model="u ~ std_normal(); v ~ std_normal();",
        plain_priors="intercept ~ normal(0, 5); sd_[1] ~ exponential(-log(0.1)); sd_[2:3] ~ lognormal(-1, 0.5);",
        priors={"sd(time)": "pc(1, 0.1)", "sd(time:kind)": "lognormal(-1, 0.5)"},
        pair="3 * (time[n] - 1) + kind[n]",
    ),
    "structured": case(
        "(1 | area) + (1 | band) + structured(area:band)",
        ["sd(area)", "sd(band)", "sd(structured)", "sd(area:band)", *levels("area:band", [f"a0:{b}" for b in BANDS])],
        ["sd_", "prod(sd_)", "prod(sd_) * w[1:4]"],
        "sd_[1] * u[area] + sd_[2] * v[band] + prod(sd_) * w[pair]",
        "vector[20] u; vector[4] v; vector[80] w;",
        model="u ~ std_normal(); v ~ std_normal(); w ~ std_normal();",
        pair="4 * (area[n] - 1) + band[n]",
    ),
    "ar1": case(
        "ar1(time)",
        ["sd(time)", "rho(time)", *TIME],
        ["sd_[1]", "rho", "u"],
        "u[time]",
        "vector[18] z;",
        "real rho = 2 * share[1] - 1; vector[18] u = sd_[1] * z; u[1] /= sqrt(1 - rho^2);"
        "for (t in 2:18) u[t] += rho * u[t - 1];",
        "z ~ std_normal();",
        plain_priors="intercept ~ normal(0, 5); sd_ ~ normal(0, 2.5); share ~ beta(4, 3);",
        priors={"rho(time)": "beta(4, 3)"},
    ),
    "rw1": case(
        "rw1(time)",
        ["sd(time)", *TIME],
        ["sd_[1]", "u"],
        "u[time]",
        "vector[17] z;",
        "vector[18] u = sd_[1] * append_row(0, cumulative_sum(z)); u -= mean(u);",
        "z ~ std_normal();",
    ),
    "rw2": case(
        "rw2(time)",
        ["trend(time)", "sd(time)", *TIME],
        ["slope", "sd_[1]", "u"],
        "slope * trend + u[time]",
        "real slope; vector[16] z;",
        "vector[18] line = linspaced_vector(18, -8.5, 8.5);"
        "vector[18] u = sd_[1] * cumulative_sum(cumulative_sum(append_row([0, 0]', z)));"
        "u -= mean(u) + line * dot_product(line, u) / dot_self(line);",
        "z ~ std_normal(); slope ~ normal(0, 3);",
    ),
    "a trend for each group": case(
        "rw1(time, by=kind)",
        ["sd(time:kind)", "sd(kind)", *levels("time:kind", [f"{t}:{k}" for k in "pqr" for t in range(1, 19)])],
        ["sd_[1:2]", "to_vector(u)"],
        "to_vector(u)[pair] + sd_[2] * v[kind]",
        "matrix[17, 3] z; vector[3] v;",
        "matrix[18, 3] u; for (k in 1:3) { u[, k] = sd_[1] * append_row(0, cumulative_sum(z[, k]));"
        "u[, k] -= mean(u[, k]); }",
        "to_vector(z) ~ std_normal(); v ~ std_normal();",
        # The plain form cannot reach the long tail of a three-level scale; test_exact_posterior.py covers that.
        plain_priors="intercept ~ normal(0, 5); sd_[1] ~ normal(0, 2.5); sd_[2:3] ~ lognormal(-1, 0.3);",
        priors={"sd(kind)": "lognormal(-1, 0.3)"},
        pair="18 * (kind[n] - 1) + time[n]",
    ),
    "icar": spatial("icar"),
    "icar on a large graph": spatial("icar", dense=10),
    "bym2": spatial("bym2"),
    "bym2 in two components": spatial("bym2", joint=10),
    "bym2 on a large graph": spatial("bym2", joint=10, dense=10),
    "uncertain test": case(
        "(1 | area)",
        ["sd(area)", "sensitivity", "specificity", *AREA],
        ["sd_[1]", "share", "sd_[1] * u"],
        "sd_[1] * u[area]",
        "vector[20] u;",
        model="u ~ std_normal(); 80 ~ binomial(100, share[1]); 196 ~ binomial(200, share[2]);",
        plain_priors="intercept ~ normal(0, 5); sd_ ~ normal(0, 2.5);",
        likelihood="positive ~ binomial(total, share[1] * inv_logit(eta) + (1 - share[2]) * inv_logit(-eta));",
        sensitivity="80/100",
        specificity="196/200",
    ),
    "weighted normal outcome": case(
        "x + (1 | area)",
        ["x", "sd(area)", "sigma", *AREA],
        ["slope", "sd_[1:2]", "sd_[1] * u"],
        "slope * x + sd_[1] * u[area]",
        "real slope; vector[20] u;",
        model="slope ~ normal(0, 3 * sd(outcome)); u ~ std_normal();",
        plain_priors="intercept ~ normal(mean(outcome), 5 * sd(outcome)); sd_ ~ normal(0, 2.5 * sd(outcome));",
        likelihood="for (n in 1:N) target += weight[n] * normal_lpdf(outcome[n] | eta[n], sd_[2]);",
        normal=True,
    ),
}


@pytest.fixture(scope="module")
def simulated():
    rng = np.random.default_rng(5)
    population = population_of(rng, AREAS)
    cells = over_time(population, PERIODS).sample(500, random_state=rng).sort_index()
    eta = -1 + rng.normal(0, 0.5, AREAS)[codes(cells, "area")] + 0.3 * codes(cells, "band") + 0.3 * cells["x"]
    eta += 0.5 * np.sin(cells["time"] / 3) + 0.2 * codes(cells, "kind")
    measured = cells.assign(outcome=rng.normal(10 + eta, 2), weight=rng.uniform(0.3, 1.2, len(cells)))
    return population, observed(rng, cells, eta, 2), measured.drop(columns="total")


def plain_data(population, cells, measured):
    laplacian = np.zeros((AREAS, AREAS))
    for a, b in PAIRS:
        laplacian[np.ix_([a, b], [a, b])] += [[1, -1], [-1, 1]]
    factors = [np.exp(np.log(np.linalg.pinv(laplacian[np.ix_(p, p)]).diagonal()).mean()) for p in PARTS]
    by_area, times = population.drop_duplicates("area")["x"], np.arange(1, PERIODS + 1)
    return {
        "N": len(cells),
        **{column: codes(cells, column) + 1 for column in ("area", "band", "kind", "time")},
        **{column: cells[column].to_numpy() for column in ("total", "positive")},
        **{column: measured[column].to_numpy() for column in ("outcome", "weight")},
        "x": ((cells["x"] - by_area.mean()) / by_area.std()).to_numpy(),
        "trend": ((cells["time"] - times.mean()) / times.std(ddof=1)).to_numpy(),
        "E": len(PAIRS),
        "a": np.array(PAIRS)[:, 0] + 1,
        "b": np.array(PAIRS)[:, 1] + 1,
        "scaling": np.array([factors[a >= 15] for a, _ in PAIRS]),
    }


def moments(draws):
    """Means and mean absolute deviations, each with its Monte Carlo error."""
    results = []
    for values in (draws, np.abs(draws - np.median(draws, axis=(0, 1)))):
        ess = mixing(np.moveaxis(values, 2, 0).astype(float))[:, 1:].min(axis=1)
        results.append((values.mean(axis=(0, 1)), values.std(axis=(0, 1)) / np.sqrt(ess)))
    return results


def fast_analysis(name, simulated, monkeypatch, **settings):
    formula, _, _, more = CASES[name]
    options = {key: value for key, value in more.items() if key not in ("limits", "pair", "normal")}
    limits = more.get("limits", {})
    monkeypatch.setattr(components, "JOINT_BYM2_LIMIT", limits.get("joint", components.JOINT_BYM2_LIMIT))
    monkeypatch.setattr(components, "DENSE_LIMIT", limits.get("dense", components.DENSE_LIMIT))
    monkeypatch.setattr(graphs, "_SMOOTH_MODES", 5)
    population, cells, measured = simulated
    study = study_of(measured if more.get("normal") else cells, population, PAIRS)
    return MRPSpec(data="-", formula=f"y ~ {formula}", **options, **settings), study


@pytest.mark.parametrize("name", CASES)
def test_the_lockstep_engine_has_the_density_and_gradient_of_the_stan_program(name, simulated, monkeypatch):
    assert_has_stans_density(build_model(*fast_analysis(name, simulated, monkeypatch)))


@pytest.mark.parametrize("name", CASES)
def test_fast_program_agrees_with_the_plain_one(name, simulated, tmp_path, monkeypatch):
    _, names, program, more = CASES[name]
    pair, fast = more.get("pair", "0"), fit_study(*fast_analysis(name, simulated, monkeypatch, chains=2, draws=1500))

    pairs = f"transformed data {{ array[N] int pair; for (n in 1:N) pair[n] = {pair}; }}\nparameters"
    (tmp_path / "plain.stan").write_text(program.replace("parameters", pairs, 1), encoding="utf-8")
    settings = {"chains": 2, "warmup": 400, "draws": 1500, "seed": 1, "target_accept": 0.95, "keep": ("kept",)}
    with LocalRunner() as runner:
        request = StanRun(program=tmp_path / "plain.stan", data=plain_data(*simulated), **settings)
        plain = Stanli().run_program(request, runner, no_progress).variables["kept"]

    ours = np.stack([fast.posterior.of(parameter) for parameter in names], axis=2)
    for (first, first_error), (second, second_error) in zip(moments(ours), moments(plain), strict=True):
        error = np.hypot(first_error, second_error)
        assert (error < 0.12 * plain.std(axis=(0, 1))).all(), "too few effective draws to see a difference"
        assert np.abs((first - second) / error).max() < 4
    assert fast.diagnostics.converged, fast.diagnostics.verdict
