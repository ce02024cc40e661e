"""The library's messages, in the dashboard's terms."""

import re

_CONTROLS = {
    "Preprocess": {
        "column": "Columns",
        "recode": "Values",
        "period": "Period",
        "family": "Type of outcome",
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
_PLACES = {flag: (name, tab) for tab, names in _CONTROLS.items() for flag, name in names.items()}
_FLAG = re.compile(
    r"""(?P<lead>as in |[Gg]ive )?--(?P<name>[a-z][a-z-]*)"""
    r"""(?: "[^"]*"| \S*=[\w-]*| [A-Z]{2,}\b| (?P<value>\d{4}|dmy|mdy|binomial|normal|none|day|week|month|year)\b)?"""
)
_LEADS = {"as in ": "under ", "give ": "use ", "Give ": "Use ", None: ""}
_REWORDED = {
    " (nothing after = makes it missing)": "",
    "--date-order dmy or --date-order mdy": "--date-order",
    "--decimal . or --decimal ,": "--decimal",
    "(--family binomial)": "(“Scale” on the Model tab)",
    "per --per units of exposure": "in the units of the rates",
}
_VALUES = {"dmy": "day, then month", "mdy": "month, then day", "binomial": "yes or no", "normal": "a number"}


def plain(message: str) -> str:
    """A message with each command-line option replaced by the control that sets it."""

    def control(match: re.Match[str]) -> str:
        if match["name"] not in _PLACES:
            return match[0]
        name, tab = _PLACES[match["name"]]
        value = f": {_VALUES.get(match['value'], match['value'])}" if match["value"] else ""
        return f"{_LEADS[match['lead']]}“{name}{value}” on the {tab} tab"

    for old, new in _REWORDED.items():
        message = message.replace(old, new)
    return _FLAG.sub(control, message)
