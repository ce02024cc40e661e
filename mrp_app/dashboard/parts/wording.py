"""The library's messages, in the dashboard's terms."""

import re

_CONTROLS = {
    "Preprocess": {
        "column": "Columns",
        "recode": "Values",
        "period": "Period",
        "preset": "Age and race groups",
        "date-order": "Order of dates",
        "age-bands": "Age bands",
        "exclude": "Areas to leave out",
        "population-weight": "Weight of each person",
        "population-recode": "The population's levels",
        "link": "Level of areas",
        "target": "Extent",
        "acs-year": "Exact counts from the Census Bureau",
        "min-age": "Youngest age",
        "restrict": "Keep only",
        "boundary-id": "Boundaries' column of labels",
        "area": "Column of areas",
        "weight": "Survey weight",
        "strata": "Strata",
        "cluster": "Clusters",
        "se": "Standard error",
        "effective-n": "Effective sample size",
        "exposure": "Exposure",
        "per": "Rates are per",
    },
    "Upload": {
        "sheet": "Sheet",
        "encoding": "Encoding",
        "decimal": "Decimal mark",
        "population": "Population table",
        "margins": "Known totals",
        "covariates": "Area predictors",
        "adjacency": "Neighbours",
        "boundaries": "Boundaries",
    },
    "Model": {
        "prior": "Priors",
        "sensitivity": "Sensitivity",
        "specificity": "Specificity",
        "engine": "Engine",
        "transform": "Scale",
        "benchmark": "Benchmark",
        "min-sample": "Smallest sample",
        "reporting": "Predictors of reporting",
        "reporting-rate": "Reporting rate",
        "false-positives": "False positives",
    },
}
_PLACES = {flag: f"“{name}” on the {tab} tab" for tab, names in _CONTROLS.items() for flag, name in names.items()}
_FLAG = re.compile(r"""(as in |give |Give )?--([a-z][a-z-]*)(?: "[^"]*"| \S*=[\w-]*| [A-Z]{2,}\b)?""")


def plain(message: str) -> str:
    """A message with each command-line option replaced by the control that sets it."""

    def control(match: re.Match[str]) -> str:
        if match[2] not in _PLACES:
            return match[0]
        return {"as in ": "under ", "give ": "use ", "Give ": "Use ", None: ""}[match[1]] + _PLACES[match[2]]

    return _FLAG.sub(control, message.replace(" (nothing after = makes it missing)", ""))
