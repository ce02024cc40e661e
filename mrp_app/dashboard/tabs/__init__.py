"""One Shiny module for each tab."""

from functools import partial

from htmltools import TagChild, tags
from shiny import Session

from mrp_app.dashboard.kinds import prepare
from mrp_app.dashboard.parts.form import Form
from mrp_app.dashboard.parts.region import Region
from mrp_app.dashboard.shell import STEPS
from mrp_app.dashboard.state.workspace import Workspace
from mrp_app.dashboard.tabs.galleries import describe_server, diagnostics_server, results_server
from mrp_app.dashboard.tabs.help import help_server
from mrp_app.dashboard.tabs.model import model_server
from mrp_app.dashboard.tabs.preprocess import preprocess_server
from mrp_app.dashboard.tabs.safety import page_notices, page_tools
from mrp_app.dashboard.tabs.upload import upload_server
from mrp_app.hosting import Host

_SERVERS = (upload_server, preprocess_server, describe_server, model_server, diagnostics_server, results_server)


def serve_tabs(host: Host, session: Session) -> None:
    visit = host.visits.of(session.http_conn)  # type: ignore[attr-defined]
    if "workspace" not in visit.state:
        visit.state["workspace"] = Workspace(host, visit, prepare)
    workspace = visit.state["workspace"]
    for step, server in zip(STEPS, _SERVERS, strict=True):
        server(step, workspace)
        Region(f"{step}_mark", partial(_step_mark, workspace, step))
    Region("tools", partial(page_tools, workspace))
    Region("notices", partial(page_notices, workspace))
    help_server("help", workspace)


def _step_mark(workspace: Workspace, step: str, form: Form) -> TagChild:
    state = _step_state(workspace, step)
    return state and tags.span(tags.span(f" ({state})", class_="visually-hidden"), data_state=state, title=state)


def _step_state(workspace: Workspace, step: str) -> str:
    """What the tab's number shows."""
    if step in ("upload", "preprocess", "describe"):
        prepared = workspace.prepared()
        if step == "upload" and workspace.aside():
            return "needs attention"
        if step == "preprocess" and prepared and prepared.problem:
            return "needs attention"
        return "ready" if workspace.study() or (step == "upload" and workspace.preparing()) else ""
    run = workspace.runs.chosen()
    if step == "model" and any(not other.task.done for other in workspace.runs()):
        return "running"
    if run is None or run.fit is None:
        return ""
    if not workspace.is_current(run):
        return "out of date"
    return "needs attention" if step == "diagnostics" and not run.fit.diagnostics.converged else "ready"
