import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

QUIET = "disable-quic no-first-run disable-background-networking disable-component-update disable-sync"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        flags = [f"--{flag}" for flag in QUIET.split()]
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)


@pytest.fixture
def opened(browser):
    """Opens a file offline. Any error, dialog or request fails the test."""
    context, troubles = browser.new_context(offline=True), []

    def open_file(path, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or troubles.append(sent.url))
        page.goto(path if str(path).startswith("file:") else Path(path).resolve().as_uri())
        if page.locator("#chart").count():
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_file
    context.close()
    assert not troubles


@pytest.fixture
def downloaded():
    def read(page, table):
        with page.expect_download() as caught:
            page.locator(f"{table} button", has_text="Download").first.press("Enter")
        return pd.read_csv(io.BytesIO(Path(caught.value.path()).read_bytes()), keep_default_na=False)

    return read
