"""Make the dashboard's pictures in docs/images from the hospital example: `make screenshots`."""

import io
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, sync_playwright

from mrp_core.examples import EXAMPLES
from mrp_core.resources import DOCS
from tests.dashboard.driving import Visitor, launch, serving

WIDTH = 1280
COLOURS = 256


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
    with TemporaryDirectory() as folder, serving(Path(folder)) as server, sync_playwright() as playwright:
        visitor = Visitor(launch(playwright), server.url, WIDTH)
        picture(visitor.page, "upload", 780)
        visitor.example(EXAMPLES["hospital"].title)
        visitor.click("Next: Preprocess")
        picture(visitor.page, "preprocess", 840)
        visitor.click("Next: Describe")
        picture(visitor.page, "describe", 860)
        visitor.fit()
        picture(visitor.page, "model", 900)
        visitor.click("Next: Diagnostics")
        visitor.click("Next: Results")
        visitor.choose("Period", "Week of 10 Jan 2022")
        picture(visitor.page, "dashboard", 1040)


if __name__ == "__main__":
    main()
