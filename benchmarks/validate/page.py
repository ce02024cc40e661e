"""The page: written text around blocks that each study regenerates."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import plotly.graph_objects as go


@dataclass(frozen=True)
class Report:
    claims: dict[str, str]
    """Each claim's verdict."""
    parts: list[str]
    """Paragraphs and tables."""
    figure: go.Figure | None = None
    caption: str = ""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join(_row(row) for row in (header, ["---"] * len(header), *rows))


def _row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(str(cell).replace("|", r"\|") for cell in cells) + " |"


def image_name(study: str) -> str:
    return f"images/validation-{study.replace('_', '-')}.png"


def _marker(name: str) -> str:
    """An unused link definition, which no Markdown reader shows. The dashboard's help would print an HTML comment."""
    return f"[//]: # ({name})\n"


def _block(name: str) -> re.Pattern[str]:
    return re.compile(f"(?<={re.escape(_marker(f'generated: {name}'))}).*?(?={re.escape(_marker('end'))})", re.DOTALL)


def _replaced(page: str, name: str, text: str) -> str:
    page, count = _block(name).subn(lambda _: f"\n{text}\n\n", page)
    if count != 1:
        raise ValueError(f"The page must have one block marked 'generated: {name}', and has {count}.")
    return page


def _link(page: str, study: str) -> str:
    """To the heading above the study's block."""
    heading = re.findall(r"^#+ (.+)$", page[: page.index(_marker(f"generated: {study}"))], re.MULTILINE)[-1]
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{heading}](#{anchor})"


def with_report(page: str, study: str, report: Report) -> str:
    """With the study's block and its rows of the verdicts replaced. Other studies keep theirs."""
    picture = [f"![{report.caption}]({image_name(study)})"] if report.figure else []
    page = _replaced(page, study, "\n\n".join([*report.parts, *picture]))
    kept, rows = _block("verdicts").findall(page)[0].splitlines(), []
    for name in re.findall(r"\(generated: (?!verdicts)(\w+)\)", page):
        link = _link(page, name)
        if name == study:
            rows += [_row([link, *claim]) for claim in report.claims.items()]
        else:
            rows += [line for line in kept if line.startswith(f"| {link} |")]
    return _replaced(page, "verdicts", "\n".join([table(["Study", "Claim", "Verdict"], []), *rows]))
