"""Jobs on a Dask cluster. Each still runs in a process of its own, which a Dask worker starts and watches."""

import threading
import uuid
from collections.abc import Callable
from typing import Any

from mrp_core.errors import InputError, JobError
from mrp_core.jobs.job import STARTING, WAITING, Job, Runner, T, cancellation
from mrp_core.jobs.messages import for_user, pack_call
from mrp_core.jobs.process import Limits, WorkerProcess

_REPORT_SECONDS = 0.25


class DaskRunner(Runner):
    """Runs jobs on the workers of the Dask scheduler at `address`, such as `tcp://10.0.0.5:8786`.

    The scheduler and its workers need the same version of this package. A job whose worker is lost starts again on
    another.
    """

    def __init__(self, address: str, connect_seconds: float = 10) -> None:
        self._client = _connect(address, connect_seconds)
        self._topic = f"mrp-{uuid.uuid4().hex}"
        self._client.subscribe_topic(self._topic, self._hear)
        self._lock = threading.Lock()
        self._active: dict[str, tuple[Job[Any], Any]] = {}
        self._closed = False

    def submit(self, function: Callable[..., T], *args: Any) -> Job[T]:
        """Call `function(*args, progress=progress)` on the cluster."""
        call = pack_call(function, args)
        key = f"mrp-{uuid.uuid4().hex}"
        job: Job[T] = Job(self._place, lambda _: self._cancel(key))
        with self._lock:
            if self._closed or self._client.status != "running":
                raise JobError("No more work can start, because the connection to the Dask scheduler is closed.")
            future = self._client.submit(_run_on_worker, call, key, self._topic, key=key)
            self._active[key] = (job, future)
        future.add_done_callback(self._collect)
        return job

    def close(self) -> None:
        """Cancel every job and leave the cluster, which keeps running."""
        with self._lock:
            self._closed = True
            keys = list(self._active)
        for key in reversed(keys):
            self._cancel(key)
        self._client.close()

    def _hear(self, event: tuple[float, Any]) -> None:
        key, stage, fraction = event[1]
        # Without the lock: this runs on Dask's event loop, which `submit` may be waiting for.
        if entry := self._active.get(key):
            entry[0].report(stage, fraction)

    def _place(self, job: Job[Any]) -> int:
        """Among this runner's jobs; the scheduler may put other clients' work first."""
        with self._lock:
            waiting = [other for other, _ in self._active.values() if other.progress[0] == WAITING]
        return waiting.index(job) + 1 if job in waiting else 0

    def _collect(self, future: Any) -> None:
        with self._lock:
            entry = self._active.get(future.key)
        if entry is None:
            return
        try:
            entry[0].settle(*future.result())
        except Exception as error:
            entry[0].settle(error=_cluster_failure(error))
        with self._lock:
            self._active.pop(future.key, None)

    def _cancel(self, key: str) -> None:
        with self._lock:
            entry = self._active.pop(key, None)
        if entry is not None:
            job, future = entry
            job.settle(error=cancellation())
            future.release()


def _connect(address: str, seconds: float) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask, which is not installed. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at '{address}'. Start one with `dask scheduler` and give the address that it "
            "prints, or leave the scheduler out to use this machine."
        ) from None


def _cluster_failure(error: Exception) -> JobError:
    return JobError(
        f"The Dask cluster could not finish the work ({type(error).__name__}: {error}). Check that the scheduler and "
        "its workers are running, with the same version of MRP Workbench as this machine."
    )


def _run_on_worker(call: bytes, key: str, topic: str) -> tuple[Any, Exception | None]:
    """The call's value and error. Returned and not raised, since Dask logs what tasks raise, users' values included."""
    from distributed import get_worker

    worker = get_worker()
    process = WorkerProcess(call, Limits())
    latest = [(STARTING, 0.0)]
    finished = threading.Event()

    def note(stage: str, fraction: float) -> None:
        latest[0] = (stage, fraction)

    def relay() -> None:
        sent = None
        while not finished.is_set():
            if not _is_wanted(worker, key):
                process.stop()
            elif latest[0] != sent:
                sent = latest[0]
                worker.log_event(topic, [key, *sent])
            finished.wait(_REPORT_SECONDS)

    threading.Thread(target=relay, daemon=True).start()
    try:
        return process.run(note), None
    except Exception as error:
        return None, for_user(error)
    finally:
        finished.set()


def _is_wanted(worker: Any, key: str) -> bool:
    """Dask cannot interrupt a task; it only marks one that its client has cancelled, or has died waiting for."""
    task = worker.state.tasks.get(key)
    return task is not None and task.state != "cancelled"
