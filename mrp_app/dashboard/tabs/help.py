"""Help: the manual's pages, with their links and pictures."""

import posixpath
import re
from functools import cache, partial
from itertools import pairwise
from urllib.parse import unquote, urlsplit

from htmltools import HTML, TagChild, tags
from markdown_it import MarkdownIt
from markdown_it.token import Token
from shiny import Inputs, Outputs, Session, module

from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.region import region
from mrp_app.dashboard.state.workspace import Workspace
from mrp_core.resources import DOCS

_ORDER = (
    "first-analysis", "preparing-data", "populations", "bundled-data", "models", "diagnostics", "results", "survey",
    "counts", "health-department", "sharing", "small-groups", "saving",
    "methods", "validation", "shinymrp", "command-line", "python", "hosting", "speed",
)  # fmt: skip
"""As a user meets them. Any other page follows."""


@module.server
def help_server(input: Inputs, output: Outputs, session: Session, workspace: Workspace) -> None:
    chosen = workspace.view_choice("/help")

    @region
    def page(form: Form) -> TagChild:
        titles = _titles()
        current = chosen() if chosen() in titles else next(iter(titles))
        links = [
            form.toggle(f"page:{name}", title, name == current, partial(chosen.set, name), "page", data_goto="help")
            for name, title in titles.items()
        ]
        following = form.on("article", "pick", lambda name: chosen.set(str(name)))
        article = tags.article(following, HTML(page_html(current)), class_="box manual")
        return tags.div(tags.nav(links, aria_label="Pages of the manual"), article, class_="help")


@cache
def _titles() -> dict[str, str]:
    found = {}
    for path in DOCS.glob("*.md"):
        heading = re.search(r"^# (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
        found[path.stem] = heading[1].replace("`", "") if heading else path.stem
    return {name: found[name] for name in (*_ORDER, *sorted(found)) if name in found}


@cache
def page_html(name: str) -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse((DOCS / f"{name}.md").read_text(encoding="utf-8"))
    for token, following in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", _anchor_id(name, re.sub(r"[^\w -]", "", following.content).lower().replace(" ", "-")))
        for child in token.children or ():
            if child.type == "link_open":
                _rewrite_link(child, name)
            elif child.type == "image":
                child.attrSet("src", f"manual/{child.attrGet('src')}")
    html = markdown.renderer.render(tokens, markdown.options, {})
    # What scrolls sideways has to be within reach of the keyboard.
    return str(html).replace("<pre>", '<pre tabindex="0">').replace("<table>", '<table tabindex="0">')


def _anchor_id(page: str, slug: str) -> str:
    return f"manual-{page}-{slug}"


def _rewrite_link(link: Token, page: str) -> None:
    address = urlsplit(str(link.attrGet("href")))
    target = address.path.removesuffix(".md") or page
    if address.scheme:
        link.attrs |= {"target": "_blank", "rel": "noopener"}
    elif target in _titles():
        anchor = _anchor_id(target, unquote(address.fragment)) if address.fragment else ""
        link.attrs |= {"href": "#help", "data-page": target, "data-anchor": anchor}
    elif posixpath.normpath(address.path).startswith(".."):
        del link.attrs["href"]  # a file of the source tree, which an installed copy does not serve
    else:
        link.attrs |= {"href": f"manual/{address.path}", "download": ""}
