"""The manual in sections, to search it and to link a control to the task that explains it."""

import re
from functools import cache
from typing import NamedTuple

from htmltools import Tag, tags

from mrp_core.resources import DOCS

TASKS = "how-to"
"""The page of tasks. A control whose label is bold in a task is linked to that task."""

_MOST_FOUND = 12
_EXCERPT = 170
_COMMON = {"a", "an", "the", "i", "my", "how", "do", "to", "of", "is", "what", "can"}


class Section(NamedTuple):
    page: str
    heading: str
    markdown: str

    @property
    def anchor(self) -> str:
        return anchor_id(self.page, self.heading)

    @property
    def text(self) -> str:
        without_links = re.sub(r"\[(.*?)\]\(.*?\)", r"\1", re.sub(r"!\[.*?\]\(.*?\)", "", self.markdown))
        return " ".join(re.sub(r"[*`]", "", re.sub(r"\||---", " ", without_links)).split())

    def excerpt(self, words: list[str]) -> str:
        text = self.text
        first = min((place for word in words if (place := text.casefold().find(word)) >= 0), default=0)
        start = text.rfind(" ", 0, max(first - _EXCERPT // 3, 0)) + 1
        return "…" * (start > 0) + text[start : start + _EXCERPT] + "…" * (start + _EXCERPT < len(text))


def anchor_id(page: str, heading: str) -> str:
    slug = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return f"manual-{page}-{slug}"


@cache
def sections_of(page: str) -> list[Section]:
    prose = re.sub(r"(?ms)^```.*?^```", "", (DOCS / f"{page}.md").read_text(encoding="utf-8"))
    parts = re.split(r"(?m)^#+ (.+)$", prose)
    return [Section(page, title.replace("`", ""), body) for title, body in zip(parts[1::2], parts[2::2], strict=True)]


def search_words(query: str) -> list[str]:
    """Without their plural endings, so that "weights" finds "weight"."""
    words = [word for word in re.findall(r"\w+", query.casefold()) if word not in _COMMON]
    return [word.removesuffix("s") if len(word) > 3 else word for word in words]


def search(words: list[str], pages: list[str]) -> list[Section]:
    """The sections with the most of the words. Of those, tasks come first, then those with them in the heading."""

    def rank(section: Section) -> tuple[int, bool, int]:
        heading, whole = section.heading.casefold(), f"{section.heading} {section.text}".casefold()
        return sum(word in whole for word in words), section.page == TASKS, sum(word in heading for word in words)

    ranks = {section: rank(section) for page in pages for section in sections_of(page)}
    return sorted((each for each in ranks if ranks[each][0]), key=ranks.__getitem__, reverse=True)[:_MOST_FOUND]


@cache
def tasks_by_label() -> dict[str, Section]:
    tasks = reversed(sections_of(TASKS)[1:])
    return {label: task for task in tasks for label in re.findall(r"\*\*(.+?)\*\*", task.markdown)}


def section_link(section: Section, *content: Tag | str, class_: str | None = None) -> Tag:
    return tags.a(*content, href="#help", data_help=section.page, data_anchor=section.anchor, class_=class_)


def help_link(label: object, *, in_words: bool = False) -> Tag | None:
    if not isinstance(label, str) or (task := tasks_by_label().get(label)) is None:
        return None
    words = f"Help: {task.heading}"
    if in_words:
        return section_link(task, words, class_="help-words")
    return section_link(task, tags.span(words, class_="visually-hidden"), class_="help-mark")
