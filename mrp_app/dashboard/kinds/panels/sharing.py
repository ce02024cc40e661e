"""Cards that take an analysis out of the dashboard: the report, the saved file, and the ways to repeat it."""

import io
import tempfile
import zipfile
from functools import partial
from pathlib import Path

from htmltools import Tag, TagChild, TagList, tags

from mrp_app.dashboard.kinds.panels.comparing import peers
from mrp_app.dashboard.parts.blocks import actions, fold, note
from mrp_app.dashboard.parts.card import Custom
from mrp_app.dashboard.parts.form import Download, Form
from mrp_app.dashboard.parts.gallery import Panel
from mrp_app.dashboard.parts.picker import Picker
from mrp_app.dashboard.state.outline import Fitted
from mrp_core.export import folder, recipes, saved
from mrp_core.export.report import report_html
from mrp_core.labels import counted
from mrp_core.results.fit import Fit

_SIZES = (3, 5, 6, 10, 11, 15, 16, 20, 25, 30, 50, 100)


def sharing_panels() -> list[Panel[Fitted]]:
    return [Panel("report", report, "half"), Panel("save", save, "half"), Panel("repeat", repeat)]


def _ending(picker: Picker) -> str:
    run = picker.workspace.runs.chosen()
    return "" if run is None or picker.workspace.is_current(run) else "-out-of-date"


def report(fitted: Fitted, picker: Picker) -> Custom:
    workspace, together = picker.workspace, picker.stored("together")

    def draw(form: Form) -> TagChild:
        hidden, others = workspace.suppress_below(), [run.fit for run in peers(workspace) if run.fit]
        fits = others if together() else [fitted.fit]
        file = Download(f"report{_ending(picker)}.html", partial(_report_bytes, fits, hidden))
        sizes = {0: "Hide none"} | {size: f"Groups under {size}" for size in _SIZES}
        hint = "For the report, and every figure and its downloads in Describe, Diagnostics and Results."
        label = f"Report on all {len(others)} models, with their comparison"
        return TagList(
            note("One file with the findings, figures, data, model and limits. It opens offline and prints well."),
            form.select("suppress", "Hide raw figures", sizes, hidden, workspace.suppress_below.set, hint),
            form.check("together", label, bool(together()), together.set) if len(others) > 1 else None,
            actions(form.download("report", "Download the report", file, "primary")),
        )

    return Custom("Report", draw)


def _report_bytes(fits: list[Fit], hidden: int) -> bytes:
    return report_html(fits, suppress_below=hidden).encode("utf-8")


def save(fitted: Fitted, picker: Picker) -> Custom:
    fit = fitted.fit
    workspace = picker.workspace

    def draw(form: Form) -> TagChild:
        fits, ending = [run.fit for run in peers(workspace) if run.fit], _ending(picker)
        analysis = Download(f"analysis{ending}.mrp", partial(_saved_bytes, fits, workspace.folder))
        tables = Download(f"results{ending}.zip", partial(_folder_bytes, fit, workspace.folder))
        return TagList(
            note(f"The saved analysis holds {counted(len(fits), 'model')}, and opens on the Upload tab."),
            note("Neither download holds an identifier, but both show small groups. Keep them within your team."),
            actions(
                form.download("analysis", "Save the analysis", analysis, "primary"),
                form.download("tables", "Download all tables", tables, "secondary"),
            ),
        )

    return Custom("Save", draw)


def _saved_bytes(fits: list[Fit], home: Path) -> bytes:
    with tempfile.TemporaryDirectory(dir=home) as scratch:
        return saved.save(fits, Path(scratch) / saved.FILE_NAME).read_bytes()


def _folder_bytes(fit: Fit, home: Path) -> bytes:
    packed = io.BytesIO()
    with (
        tempfile.TemporaryDirectory(dir=home) as scratch,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        results = folder.write(fit, Path(scratch) / "results")
        # The server's own paths mean nothing on the user's machine.
        (results / "analysis.toml").write_text(recipes.to_toml(fit.spec, names_only=True), encoding="utf-8")
        for path in sorted(results.rglob("*")):
            archive.write(path, path.relative_to(scratch))
    return packed.getvalue()


def repeat(fitted: Fitted, picker: Picker) -> Custom:
    fit = fitted.fit
    ways = {
        "analysis.toml": ("Settings file, for mrp run", recipes.to_toml),
        "command.txt": ("Command", recipes.to_command),
        "analysis.py": ("Python", recipes.to_python),
    }

    def way(form: Form, name: str) -> Tag:
        title, write = ways[name]
        text = write(fit.spec, names_only=True)
        button = form.download(name, f"Download {name}", Download(name, partial(text.encode, "utf-8")))
        return fold(title, tags.pre(tags.code(text), class_="recipe"), button, id=form.id(f"fold:{name}"))

    def draw(form: Form) -> TagChild:
        advice = "Run one in a folder that holds your files to get the same numbers, or next week's to update them."
        return TagList(note(advice), [way(form, name) for name in ways])

    return Custom("Repeat without the dashboard", draw)
