"""Running work in worker processes or on a Dask cluster.

Every worker imports this package as it starts, so nothing here imports a heavy library at the top of a module.
"""

from mrp_core.jobs.cluster import DaskRunner
from mrp_core.jobs.job import Job, Progress, QueueFull, Runner, gather
from mrp_core.jobs.local import LocalRunner
from mrp_core.jobs.machine import available_cores

__all__ = [
    "DaskRunner",
    "Job",
    "LocalRunner",
    "Progress",
    "QueueFull",
    "Runner",
    "available_cores",
    "gather",
    "open_runner",
]


def open_runner(scheduler: str | None = None) -> Runner:
    """The Dask cluster at an address, or this machine's cores without one."""
    return DaskRunner(scheduler) if scheduler else LocalRunner()
