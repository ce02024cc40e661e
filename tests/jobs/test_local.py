import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from mrp_core.errors import Cancelled, InputError, JobError
from mrp_core.jobs import LocalRunner, QueueFull, available_cores, gather, open_runner
from tests.jobs import work
from tests.jobs.work import all_gone, eventually, processes_of

ROOT = Path(__file__).parents[2]


@pytest.fixture
def runner():
    with LocalRunner(2) as runner:
        yield runner


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def script(text, folder):
    """A user's script, with no main guard."""
    path = folder / "script.py"
    path.write_text(f"import sys\nsys.path.append({str(ROOT)!r})\n{text}", encoding="utf-8")
    return [sys.executable, "-P", str(path)]


def test_large_values_travel_both_ways_whatever_the_job_prints(runner):
    value = {"Doña Ana": bytes(range(256)) * 20_000}
    job = runner.submit(work.echo, value)
    assert job.result() == value
    assert job.done()
    assert job.progress[1] == 1


def test_a_worker_starts_without_heavy_libraries(runner):
    assert not runner.submit(work.loaded_modules).result() & {"numpy", "pandas", "pydantic", "distributed", "stanli"}


def test_linear_algebra_uses_one_thread(runner):
    assert runner.submit(work.blas_threads).result() <= {1}


def test_progress_shows_while_the_result_is_still_to_come(runner, tmp_path):
    job = runner.submit(work.hold, tmp_path / "gate")
    (worker,) = processes_of(job)
    assert job.progress[1] == 0.5
    with pytest.raises(TimeoutError):
        job.result(timeout=0)
    (tmp_path / "gate").touch()
    assert job.result() == worker.pid


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        ((work.fail, InputError("No column 'âge'.")), InputError, "No column 'âge'."),
        ((work.delegate, work.fail, InputError("From a chain.")), InputError, "From a chain."),
        ((work.fail_in_own_way,), InputError, "age is wrong in row 3."),
        ((work.fill_disk,), JobError, "The disk is full"),
        ((work.fail, MemoryError()), JobError, "out of memory"),
        ((work.fail, KeyError("x")), JobError, "(?s)unexpectedly.*KeyError.*in fail"),
        ((work.fail, SystemExit(0)), JobError, "unexpectedly"),
        ((work.return_unpicklable,), JobError, "unexpectedly"),
        ((work.crash,), JobError, "(?s)exit status 7.*last words"),
    ],
)
def test_a_failure_is_explained(runner, call, kind, message):
    with pytest.raises(kind, match=message):
        runner.submit(*call).result()


def test_a_killed_worker_fails_its_own_job_only(runner, tmp_path):
    victim, bystander = runner.submit(work.hold_family), runner.submit(work.hold, tmp_path / "gate")
    family = processes_of(victim)
    family[0].kill()
    with pytest.raises(JobError, match="ended before its work was done"):
        victim.result()
    eventually(lambda: all_gone(family))
    (tmp_path / "gate").touch()
    assert bystander.result() > 0


def test_cancelling_ends_every_process_deletes_their_files_and_starts_the_next_job(temporary):
    with LocalRunner(1) as runner:
        job, waiting = runner.submit(work.hold_family), runner.submit(work.echo, "next")
        family = processes_of(job)
        assert list(temporary.rglob("patients.csv"))
        job.cancel()
        assert all_gone(family)
        with pytest.raises(Cancelled):
            job.result()
        assert waiting.result() == "next"
    assert not list(temporary.iterdir())


def test_cancelling_a_finished_job_keeps_its_result(runner):
    job = runner.submit(work.echo, 1)
    job.wait()
    job.cancel()
    assert job.result() == 1


def test_no_worker_or_file_outlives_a_killed_parent(tmp_path, monkeypatch):
    (tmp_path / "temp").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temp"))
    text = (
        "import os\nfrom mrp_core.jobs import LocalRunner\nfrom tests.jobs import work\n"
        "job = LocalRunner().submit(work.hold_family)\n"
        "print(os.getpid(), *(process.pid for process in work.processes_of(job)), flush=True)\njob.wait()"
    )
    with subprocess.Popen(script(text, tmp_path), stdout=subprocess.PIPE) as started:
        parent, *family = (psutil.Process(int(pid)) for pid in started.stdout.readline().split())
        parent.kill()
    assert len(family) == 3
    eventually(lambda: all_gone(family))
    assert not list((tmp_path / "temp").rglob("patients.csv"))


def test_a_script_needs_no_main_guard_and_its_folder_shadows_nothing(tmp_path):
    (tmp_path / "pickle.py").write_text("raise SystemExit('shadowed')", encoding="utf-8")
    text = (
        "from mrp_core.jobs import LocalRunner\nfrom tests.jobs import work\n"
        "print('top', LocalRunner().submit(work.echo, 5).result())"
    )
    assert subprocess.check_output(script(text, tmp_path), cwd=tmp_path).split() == [b"top", b"5"]


def test_jobs_wait_in_order_in_a_bounded_queue():
    with LocalRunner(1, queue_limit=2) as runner:
        jobs = [runner.submit(work.hold) for _ in range(3)]
        assert [job.place for job in jobs] == [0, 1, 2]
        assert jobs[1].progress == ("Waiting", 0)
        with pytest.raises(QueueFull, match="2 waiting"):
            runner.submit(work.hold)
        jobs[1].cancel()
        late = runner.submit(work.hold)
        assert (jobs[2].place, late.place) == (1, 2)
        jobs[0].cancel()
        assert (jobs[2].place, late.place) == (0, 1)
        running = processes_of(jobs[2])
    assert all_gone(running)
    with pytest.raises(Cancelled):
        late.result()
    with pytest.raises(JobError, match="shut down"):
        runner.submit(work.hold)


def test_the_time_limit_stops_a_job():
    with LocalRunner(time_limit=0.1) as runner, pytest.raises(JobError, match=r"time limit of 0\.1 seconds"):
        runner.submit(work.hold).result()


def test_the_memory_limit_counts_a_jobs_own_workers():
    limit = 200 * 2**20
    with LocalRunner(memory_limit=limit) as runner, pytest.raises(JobError, match="memory limit of 200 MB"):
        runner.submit(work.delegate, work.hoard, limit).result()


def test_gather_keeps_order_and_reports_mean_progress(runner, tmp_path):
    seen = []

    def progress(stage, fraction):
        seen.append((stage, fraction))
        if fraction == 0.75:
            (tmp_path / "gate").touch()

    jobs = [runner.submit(work.hold, tmp_path / "gate"), runner.submit(work.echo, "second")]
    assert gather(jobs, progress, "Sampling")[1] == "second"
    assert seen == sorted(seen)
    assert seen[-1] == ("Sampling", 1)


def test_gather_cancels_the_rest_when_a_later_job_fails(runner):
    jobs = [runner.submit(work.hold), runner.submit(work.fail, InputError("bad")), runner.submit(work.hold)]
    with pytest.raises(InputError):
        gather(jobs, lambda *_: None, "Sampling")
    for job in jobs[::2]:
        with pytest.raises(Cancelled):
            job.result(timeout=0)


def test_gather_cancels_on_an_interrupt(runner):
    def interrupt(*_):
        raise KeyboardInterrupt

    job = runner.submit(work.hold)
    worker = processes_of(job)
    with pytest.raises(KeyboardInterrupt):
        gather([job], interrupt, "Sampling")
    assert all_gone(worker)


def test_the_number_of_cores_can_be_set(monkeypatch):
    monkeypatch.setenv("MRP_CORES", "3")
    with open_runner(None) as runner:
        assert runner.workers == 3
    monkeypatch.setenv("MRP_CORES", "many")
    with pytest.raises(InputError, match="MRP_CORES"):
        available_cores()
