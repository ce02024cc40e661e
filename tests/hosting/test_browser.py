"""What only a browser can show: that the cookie, the origin check and the content policy let the real page work."""

from playwright.sync_api import expect

from tests.hosting.site import running
from tests.jobs.work import PATIENCE


def test_signing_in_uploading_reloading_and_downloading(browser):
    with running(MRP_PASSWORD="Zürich", MRP_PATH_PREFIX="/mrp", MRP_UPLOAD_MB="1") as (_, port):
        page = browser.new_page()
        messages = []
        page.on("console", lambda message: messages.append(message.text))

        def shows(selector, text):
            expect(page.locator(selector)).to_contain_text(text, timeout=PATIENCE * 1000)

        def upload(content):
            page.set_input_files("#file", {"name": "sample.csv", "mimeType": "text/csv", "buffer": content})

        page.goto(f"http://127.0.0.1:{port}/mrp")
        page.get_by_label("Password").fill("Zürich")
        page.get_by_role("button", name="Sign in").click()
        shows("#kept", "nothing")
        upload(b"x" * 8 * 2**20)
        shows("#file_progress", "over the limit of 1 MB")
        upload(b"mine")
        shows("#kept", "mine")
        page.reload()
        shows("#kept", "mine")
        with page.expect_download() as download:
            page.click("#copy[href*=session]")
        assert download.value.path().read_bytes() == b"mine"
        assert page.evaluate("document.cookie") == ""
        assert not [text for text in messages if "Content Security Policy" in text]
