"""The examples that ship with the workbench."""

from dataclasses import dataclass

from mrp_core.resources import EXAMPLES as FOLDER
from mrp_core.spec import CountsSpec, MRPSpec, Spec, SurveySpec


@dataclass(frozen=True)
class Example:
    title: str
    description: str
    spec: Spec


EXAMPLES = {
    "hospital": Example(
        "Hospital tests (simulated)",
        "9,000 simulated PCR tests from six Michigan counties over 20 weeks, with two waves. The patients are older "
        "than the population, and the test finds 70% of infections.",
        MRPSpec(
            data=FOLDER / "simulated_hospital_tests.csv.gz",
            formula="positive ~ sex + deprivation + college + employment + income + poverty + urbanicity"
            " + (1 | race) + (1 | age) + (1 | time) + (1 | zip)",
            sensitivity="0.7",
            by=(("county",),),
        ),
    ),
    "poll": Example(
        "Opinion poll (CCES 2018)",
        "5,000 real answers from the 2018 Cooperative Congressional Election Study: should employers be allowed to "
        "decline to cover abortion? Estimates for every state.",
        MRPSpec(
            data=FOLDER / "cces2018_sample.csv.gz",
            formula="abortion ~ sex + repvote + (1 | race) + (1 | age) + (1 | edu) + (1 | state)",
            by=(("state",),),
        ),
    ),
    "election": Example(
        "Who wins each state (CCES 2018)",
        "8,000 real answers from the 2018 Cooperative Congressional Election Study: which party did they choose for "
        "the House? Even adjusted, this sample is more Democratic than the election was.",
        MRPSpec(
            data=FOLDER / "cces2018_election.csv.gz",
            formula="vote ~ sex + repvote + (1 | race) + (1 | age) + (1 | edu) + (1 | state)",
            excluding=("Did not vote",),
            lead=(("Democratic", "Republican"),),
            by=(("state",),),
        ),
    ),
    "abroad": Example(
        "Vaccination on an island (simulated)",
        "A simulated survey of an invented French-speaking island, with its own factors, population table and "
        "boundaries. Four of its 36 communes have no respondent.",
        MRPSpec(
            data=FOLDER / "simulated_island_survey.csv.gz",
            formula="vacciné ~ sexe + (1 | tranche) + (1 | diplôme) + bym2(commune)",
            population=FOLDER / "simulated_island_population.csv",
            boundaries=FOLDER / "simulated_island_communes.geojson",
            by=(("commune",),),
        ),
    ),
    "survey": Example(
        "Every U.S. county from one poll (CCES 2018)",
        "The whole 2018 Cooperative Congressional Election Study, with its weights: should employers be allowed to "
        "decline to cover abortion? Estimates for every county, sampled or not.",
        SurveySpec(
            data=FOLDER / "cces2018.csv.gz",
            formula="abortion ~ college + urbanicity + white_share + repvote"
            " + (1 | county) + (1 | state) + (1 | division)",
            weight="weight",
            family="binomial",
            link="county",
            preset="poll",
            by=(("state",),),
        ),
    ),
    "counts": Example(
        "Under-reported cases (simulated)",
        "Simulated reports of an infection in Ohio's 88 counties. About a quarter of cases are reported, more where "
        "testing is common, and a few reports are false.",
        CountsSpec(
            data=FOLDER / "simulated_county_cases.csv",
            formula="cases ~ poverty + bym2(county)",
            exposure="residents",
            per=100_000,
            reporting="~ testing",
            reporting_rate="beta(15, 43)",
            false_positives="gamma(10, 0.5)",
        ),
    ),
}
