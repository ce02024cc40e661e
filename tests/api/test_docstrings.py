"""`help` is enough to use any public name, and its examples run."""

import doctest
import inspect
import re

import pandas as pd
import pytest

import mrp_core as mrp
from mrp_core import figures
from mrp_core.diagnostics.convergence import Diagnostics
from mrp_core.resources import DOCS
from mrp_core.spec import SPECS
from tests.figures import fits

_MANUAL = (DOCS / "python.md").read_text(encoding="utf-8").partition("## A fit")[2]
_MEMBERS = [name for name in vars(mrp.Fit) if name[0] != "_" and re.search(rf"^\|[^|]*`{name}\b", _MANUAL, re.M)]
PUBLIC = {
    **{name: getattr(mrp, name) for name in mrp.__all__},
    **{f"figures.{name}": getattr(figures, name) for name in figures.__all__},
    **{f"Fit.{name}": getattr(mrp.Fit, name) for name in _MEMBERS},
    "Spec.replace": mrp.MRPSpec.replace,
    "Diagnostics": Diagnostics,
}
FUNCTIONS = [name for name, member in PUBLIC.items() if inspect.isfunction(member)]


def described(member):
    return set(re.findall(r"^    \**(\w+):", inspect.getdoc(member), re.M))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_takes_and_returns(name):
    assert set(inspect.signature(PUBLIC[name]).parameters) - {"self"} <= described(PUBLIC[name])
    assert "\nReturns:\n" in inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize(("kind", "function"), [("mrp", mrp.fit), ("survey", mrp.survey), ("counts", mrp.counts)])
def test_help_lists_every_keyword(kind, function):
    fields = {name: field for name, field in SPECS[kind].model_fields.items() if name != "kind"}
    assert [name for name, field in fields.items() if not field.description] == []
    assert set(fields) <= described(function) & described(SPECS[kind])


def test_every_public_name_has_an_example():
    assert {"estimates", "diagnostics"} <= set(_MEMBERS)
    assert [
        name for name, member in PUBLIC.items() if "\nExample:\n    >>> " not in (inspect.getdoc(member) or "")
    ] == []


@pytest.mark.slow
def test_the_examples_run(hospital_fit, tmp_path, monkeypatch):
    """Sampling is tested elsewhere. Here a fit checks its specification and model, and takes the draws of another."""
    stand_ins = {"mrp": hospital_fit, "counts": fits.reported_counts()}
    held_out = pd.DataFrame({"area": ["a"], "n": 9, "observed": 0.2, "predicted": 0.3, "lower": 0.1, "upper": 0.5})

    def run(spec, **_):
        if spec.kind == "survey" or getattr(spec, "outcome", ()) or mrp.build_study(spec).family.categories:
            return real_run(spec.replace(quick=True))
        mrp.build_model(spec, mrp.build_study(spec))
        return stand_ins[spec.kind]

    def cross_validate(*arguments, **options):
        inspect.signature(PUBLIC["cross_validate"]).bind(*arguments, **options)
        return held_out

    real_run = mrp.run
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(mrp), "run", run)
    monkeypatch.setitem(vars(mrp), "cross_validate", cross_validate)
    monkeypatch.setattr("mrp_core.api.run", run)
    sources = {
        "".join(example.source for example in doctest.DocTestParser().get_examples(inspect.getdoc(member)))
        for member in PUBLIC.values()
    }
    assert len(sources) > 50
    for source in sorted(sources):
        exec(source, {"mrp": mrp, "figures": figures, "pd": pd, "fit": hospital_fit})
