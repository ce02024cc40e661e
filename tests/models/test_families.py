"""The categorical, ordinal and Poisson families: against plainly written Stan models, each other, and a known truth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, softmax

from mrp_core import MRPSpec, build_model
from mrp_core.engines.stan import Stanli
from mrp_core.engines.stan_io import StanRun
from mrp_core.families import FAMILIES
from mrp_core.families.answers import CategoricalFamily, OrdinalFamily
from mrp_core.jobs import LocalRunner
from mrp_core.results.fit import no_progress
from mrp_core.results.running import fit_study
from tests.engines.example import assert_has_stans_density
from tests.models.test_plain_programs import moments
from tests.simulation import answered, codes, grid_pairs, over_time, population_of, study_of

AREAS = 18


def simulated(family, periods=0, seed=0):
    rng = np.random.default_rng(seed)
    population = population_of(rng, AREAS, 2)
    cells = over_time(population, periods) if periods else population
    area, x = codes(cells, "area"), cells["x"].to_numpy()
    eta = 0.5 * x + rng.normal(0, 0.4, AREAS)[area]
    if family == "poisson":
        cells = cells.drop(columns="total").assign(exposure=rng.uniform(1, 9, len(cells)))
        cells["count"] = rng.poisson(cells["exposure"] * np.exp(eta) * rng.gamma(4, 1 / 4, len(cells)))
        cells["weight"] = rng.uniform(0.5, 1.3, len(cells))
        return replace(study_of(cells, population, grid_pairs(3, 6)), family=FAMILIES["poisson"])
    if family == "ordinal":
        chances = np.diff(expit(np.array([-np.inf, -1, 0, 1.5, np.inf]) - eta[:, None]))
    else:
        chances = softmax(np.column_stack([eta, 0 * x, rng.normal(-0.5, 0.8, AREAS)[area]]), axis=1)
    kind = OrdinalFamily if family == "ordinal" else CategoricalFamily
    study = study_of(answered(rng, cells, chances, 12), population, grid_pairs(3, 6))
    return replace(study, family=kind(tuple("abcd"[: chances.shape[1]])))


def spec(terms="x + (1 | area)", **options):
    return MRPSpec(data="-", formula=f"y ~ {terms}", **options)


@pytest.mark.parametrize(
    ("family", "terms", "options"),
    [
        ("categorical", "1", {}),
        ("categorical", "x + (x | kind) + bym2(area) + structured(area:kind) + rw2(time) + (1 | area:time)", {}),
        ("categorical", "ar1(time, by=area) + icar(area) + rw1(time)", {"priors": {"Intercept": "cauchy(0, 1)"}}),
        ("ordinal", "x + (1 | area) + rw1(time) + (1 | area:time)", {}),
        ("poisson", "x + (1 | area)", {}),
        ("poisson", "x + (1 | area) + ar1(time)", {"overdispersed": True}),
    ],
)
def test_the_lockstep_engine_has_stans_density(family, terms, options):
    assert_has_stans_density(build_model(spec(terms, **options), simulated(family, 19 if "time" in terms else 0)))


# The intercepts' wide priors are centred a little differently from ours, which hardly matters.
PLAIN = {
    "categorical": """
        parameters { row_vector[3] a; row_vector[3] b; vector<lower=0>[3] s; matrix[18, 3] z; }
        transformed parameters { matrix[18, 3] u = diag_post_multiply(z, s); }
        model {
          a ~ normal(0, 0.5); b ~ normal(0, 0.3); s ~ gamma(6, 12); to_vector(z) ~ std_normal();
          for (n in 1:N) counts[n] ~ multinomial_logit((a + b * x[n] + u[area[n]])');
        }
        generated quantities {
          vector[9] kept = [a[1] - a[2], b[1] - b[3], b[2], s[1], s[2], s[3], u[1, 1], u[1, 3], u[5, 2]]';
        }
    """,
    "ordinal": """
        parameters { real a; real b; real<lower=0> s; vector[18] z; vector<lower=0>[2] gap; }
        transformed parameters { vector[3] c = [0, gap[1], gap[1] + gap[2]]'; }
        model {
          a - c[2] ~ normal(0, 5); b ~ normal(0, 3); s ~ normal(0, 2.5); z ~ std_normal();
          gap ~ normal(0, 2.5);
          for (n in 1:N) for (k in 1:4)
            target += counts[n, k] * ordered_logistic_lpmf(k | a + b * x[n] + s * z[area[n]], c);
        }
        generated quantities { vector[6] kept = [a, b, s, gap[1], gap[2], s * z[1]]'; }
    """,
    "poisson": """
        parameters { real a; real b; real<lower=0> s; vector[18] z; real<lower=0> v; }
        model {
          a ~ normal(0, 5); b ~ normal(0, 3); s ~ normal(0, 2.5); z ~ std_normal(); v ~ normal(0, 2.5);
          for (n in 1:N) target += weight[n]
            * neg_binomial_2_lpmf(counts[n, 1] | exposure[n] * exp(a + b * x[n] + s * z[area[n]]), 1 / v^2);
        }
        generated quantities { vector[5] kept = [a, b, s, v, s * z[1]]'; }
    """,
}
DATA = """data {
  int N; int K; array[N, K] int counts; array[N] int area; vector[N] x; vector[N] weight; vector[N] exposure;
}"""


def ours(family, of):
    if family == "categorical":
        contrasts = [of("a: Intercept") - of("b: Intercept"), of("a: x") - of("c: x"), of("b: x")]
        return [
            *contrasts,
            *(of(f"sd({k}: area)") for k in "abc"),
            of("a: area[a0]"),
            of("c: area[a0]"),
            of("b: area[a4]"),
        ]
    if family == "ordinal":
        return [of("Intercept") - of("cutpoint(a)"), *map(of, ["x", "sd(area)", "gap(b)", "gap(c)", "area[a0]"])]
    return list(map(of, ["Intercept", "x", "sd(area)", "overdispersion", "area[a0]"]))


@pytest.mark.parametrize("family", PLAIN)
def test_the_posterior_is_that_of_a_plainly_written_model(family, tmp_path):
    study = simulated(family)
    # Under wide priors the plain softmax is very slow along the shift that the categories share.
    narrow = {"Intercept": "normal(0, 0.5)", "x": "normal(0, 0.3)", "sd(area)": "gamma(6, 12)"}
    options = {"categorical": {"priors": narrow}, "poisson": {"overdispersed": True}}.get(family, {})
    fit, cells = fit_study(spec(chains=2, draws=1500, **options), study), study.cells
    counts, by_area = cells.filter(regex="^answer_|^count").to_numpy(), cells.drop_duplicates("area")["x"]
    data = {"N": len(cells), "K": counts.shape[1], "counts": counts, "area": codes(cells, "area") + 1}
    data |= {name: cells.get(name, cells["x"]).to_numpy() for name in ("weight", "exposure")}
    data |= {"x": ((cells["x"] - by_area.mean()) / by_area.std()).to_numpy()}
    (tmp_path / "plain.stan").write_text(DATA + PLAIN[family], encoding="utf-8")
    run = StanRun(program=tmp_path / "plain.stan", data=data, chains=2, warmup=400, draws=1200, seed=1, keep=("kept",))
    with LocalRunner() as runner:
        plain = Stanli().run_program(run, runner, no_progress).variables["kept"]
    found = np.stack(ours(family, fit.posterior.of), axis=2)
    for (first, first_error), (second, second_error) in zip(moments(found), moments(plain), strict=True):
        error = np.hypot(first_error, second_error)
        assert (error < 0.12 * plain.std(axis=(0, 1))).all(), "too few effective draws to see a difference"
        assert np.abs((first - second) / error).max() < 4
    assert fit.diagnostics.converged and fit.diagnostics.engine == "lockstep"
