"""How long a report takes to draw its first chart, in a fresh Chromium. It needs the extra ``test``."""

import argparse
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import Playwright, sync_playwright

import rsbench
from benchmarks.samples import print_header, print_row


def _first_chart(driver: Playwright, report: Path) -> float:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-background-networking"])
    page = browser.new_context(offline=True).new_page()
    start = time.perf_counter()
    page.goto(report.resolve().as_uri())
    page.wait_for_selector("body[data-ready]")
    seconds = time.perf_counter() - start
    browser.close()
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="*", type=Path, help="other reports, which take turns with that of 'base'")
    others = parser.parse_args().reports
    with tempfile.TemporaryDirectory() as out:
        rsbench.run("base", out, replications=20).report()
        reports = [Path(out, "report.html"), *others]
        with sync_playwright() as driver:
            medians = np.median([[_first_chart(driver, report) for report in reports] for _ in range(5)], axis=0)
        print_header("Report", "Seconds", "MB")
        for title, report, seconds in zip(["base", *others], reports, medians, strict=True):
            print_row(title, f"{seconds:.2f}", f"{report.stat().st_size / 1e6:.2f}")


if __name__ == "__main__":
    main()
