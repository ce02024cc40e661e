"""Make the pictures in docs/images by taking the hospital example through the dashboard.

Run `python benchmarks/screenshots.py`. It needs the test dependencies and Chromium.
"""

import io
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from mrp_core.examples import EXAMPLES
from mrp_core.resources import DOCS

WIDTH = 1280
COLOURS = 256
_ARGUMENTS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
_BUSY = ".waiting:visible, .job:visible, .view-body[inert]:visible, .plot:not([data-drawn]):visible"


@contextmanager
def server() -> Iterator[str]:
    command = [sys.executable, "-c", "from mrp_app.cli import main; main()", "serve", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            assert process.stderr is not None
            greeting = process.stderr.readline()
            if not (address := re.search(r"http://\S+", greeting)):
                raise RuntimeError(f"The server did not start: {greeting}")
            yield address[0]
        finally:
            process.terminate()


def settle(page: Page) -> None:
    calm = 0
    while calm < 5:
        page.wait_for_timeout(200)
        calm = 0 if page.locator(_BUSY).count() else calm + 1


def press(page: Page, name: str) -> None:
    page.locator(".tab-pane.active").get_by_role("button", name=name).click()
    settle(page)


def picture(page: Page, name: str, height: int) -> None:
    page.mouse.move(0, 0)
    page.evaluate("document.activeElement.blur(); scrollTo(0, 0)")
    shot = page.screenshot(full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})
    path = DOCS / "images" / f"{name}.png"
    small = (
        Image.open(io.BytesIO(shot))
        .convert("RGB")
        .quantize(COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    )
    small.save(path, optimize=True)
    print(f"{path.name}: {path.stat().st_size // 1024} kB")


def main() -> None:
    (DOCS / "images").mkdir(exist_ok=True)
    chromium = os.environ.get("MRP_CHROMIUM") or shutil.which("chromium")
    with server() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_ARGUMENTS)
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})
        page.goto(address)
        settle(page)
        picture(page, "upload", 780)
        press(page, EXAMPLES["hospital"].title)
        press(page, "Next: Preprocess")
        picture(page, "preprocess", 840)
        press(page, "Next: Describe")
        picture(page, "describe", 860)
        press(page, "Next: Model")
        press(page, "Fit model")
        picture(page, "model", 900)
        press(page, "Next: Diagnostics")
        press(page, "Next: Results")
        page.get_by_role("combobox", name="Period").select_option(label="Week of 10 Jan 2022")
        settle(page)
        picture(page, "dashboard", 1040)
        browser.close()


if __name__ == "__main__":
    main()
