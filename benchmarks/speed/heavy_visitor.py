"""Ten visitors work while an eleventh uploads files that would take gigabytes to read."""

import gzip
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import psutil

import mrp_core as mrp
from benchmarks.speed.dashboard import VISITORS, own_records
from benchmarks.speed.fits import WORK, Figures
from benchmarks.speed.measure import memory_of
from benchmarks.speed.timing import chromium
from mrp_app.hosting import Settings
from tests.dashboard.driving import FITTING_MS, Visitor, serving


def _heavy_files() -> list[Path]:
    """About 4 MB of gzip that unpacks to 1.8 GB, and an honest CSV of 195 MB."""
    header, _, body = pd.read_csv(mrp.example("hospital").data, dtype=str).to_csv(index=False).encode().partition(b"\n")
    packed, honest = WORK / "repetitive.csv.gz", WORK / "large.csv"
    row = body.partition(b"\n")[0] + b"\n"
    packed.write_bytes(gzip.compress(header + b"\n") + gzip.compress(row * (10**7 // len(row))) * 180)
    honest.write_bytes(header + b"\n" + body * (195 * 10**6 // len(body)))
    return [packed, honest]


@contextmanager
def _peaks(server: psutil.Process) -> Iterator[dict[str, int]]:
    peaks, finished = {"peak_megabytes": 0, "server_megabytes": 0}, threading.Event()

    def watch() -> None:
        while not finished.wait(0.25):
            for name, size in zip(peaks, (memory_of(server), server.memory_info().rss / 1e6), strict=True):
                peaks[name] = max(peaks[name], round(size))

    (thread := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        finished.set()
        thread.join()


def heavy_visitor() -> Figures:
    files, answers = [own_records(number) for number in range(VISITORS)], {}
    with chromium() as browser, serving(WORK, MRP_HOSTED="true") as server, _peaks(server.process) as peaks:
        crowd, eleventh = [Visitor(browser, server.url) for _ in files], Visitor(browser, server.url)
        eleventh.page.set_default_timeout(FITTING_MS)
        halves = range(VISITORS // 2), range(VISITORS // 2, VISITORS)
        for heavy, half in zip(_heavy_files(), halves, strict=True):
            eleventh.page.set_input_files("#upload-page_sample", heavy)
            for number in half:
                crowd[number].upload(files[number][0])
                crowd[number].start_fit()
            eleventh.rest()
            answers[heavy.name] = next(iter(eleventh.errors()), "read")
        finished = 0
        for visitor, (_, size) in zip(crowd, files, strict=True):
            visitor.finish_fits()
            visitor.go("Results")
            finished += int(visitor.table(visitor.card("overall"))["n"].sum() == size and not visitor.faults)
    advised = Settings.from_environment({}, hosted=True).memory_needed
    assert advised is not None
    is_met = finished == VISITORS and peaks["peak_megabytes"] <= advised / 1e6
    return {"finished": finished, **peaks, "eleventh": answers, "met": is_met}
