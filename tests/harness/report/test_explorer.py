"""The report's explorer and the leaderboard's page, in a real browser."""

import io
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from support import needs, run, study

pytestmark = needs("chromium", "python:playwright")
QUIET = "disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
HOSTILE = ["</script><img src=x onerror=alert(1)>", "<a href='x'>b</a> %{y} $x$", "=1+1", '-κ 中, "q"', "__proto__"]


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

    def open_file(path):
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)
        page.on("request", lambda sent: sent.url.startswith(("file:", "data:", "blob:")) or troubles.append(sent.url))
        page.goto(Path(path).resolve().as_uri())
        if page.locator("#chart").count():
            page.wait_for_selector("body[data-ready]")
        return page

    yield open_file
    context.close()
    assert not troubles


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = [{"name": name, "label": label} for name, label in zip(["ols", "mm", "null"] * 2, HOSTILE, strict=False)]
    methods += [{"name": "huber", "sweep": {"k": [1, 8]}}, "oracle-ls"]
    schemes = ["none", {"name": "vertical", "fraction": [0.1, 0.2]}, "leverage"]
    grid = [{"design": {"name": "ar1", "n": [40, 80], "p": 6, "errors": ["normal", "t3"]}, "contamination": schemes}]
    found = run(study(methods, 6, grid=grid, metrics=["mse", "size", "stability"]), tmp_path_factory.mktemp("r"))
    found.report()
    return found


def downloaded(page, table):
    with page.expect_download() as caught:
        page.locator(f"{table} button", has_text="Download").first.press("Enter")
    return pd.read_csv(io.BytesIO(Path(caught.value.path()).read_bytes()), keep_default_na=False)


def lines(page):
    return page.evaluate("() => document.getElementById('chart').data.map((line) => [line.x, line.y])")


def test_the_chart_the_table_and_the_download_show_the_chosen_slice(results, opened):
    page = opened(results.directory / "report.html")
    page.select_option("#axis", label="Contaminated")
    for name, level in (("n", "80"), ("errors", "t3"), ("contamination", "vertical")):
        page.select_option(f"#slice [name={name}]", label=level)
    summary = results.summary().query("n == 80 and errors == 't3' and contamination != 'leverage' and metric == 'mse'")
    for (x, y), label in zip(lines(page), results.methods, strict=True):
        assert x == [0, 0.1, 0.2] and y == pytest.approx(summary[summary["method"] == label]["mean"].tolist(), 1e-6)
    table = downloaded(page, "#means")
    np.testing.assert_allclose(table[["mean", "standard error"]], summary[["mean", "mcse"]], rtol=1e-6)
    assert set(table["method"]) == {"'" * (label[0] in "=-") + label for label in results.methods}
    rivals = summary[summary["method"] != "oracle-ls"].fillna({"fraction": 0}).groupby("fraction")["mean"].min()
    assert {float(text) for text in page.locator("#means td b").all_inner_texts()} == {
        float(f"{m:.4g}") for m in rivals
    }
    page.select_option("#axis", label="k")
    assert [x for x, _ in lines(page)] == [[1, 8]] * 7


def test_every_axis_and_metric_gives_one_point_for_each_level(results, opened):
    page = opened(results.directory / "report.html")
    for index in range(page.locator("#axis option").count()):
        page.select_option("#axis", index=index)
        page.select_option("#metric", index=index % 3)
        assert lines(page) and all(len(set(x)) == len(x) > 1 for x, _ in lines(page))
    assert len(lines(page)[0][0]) == len(results.names)


def test_hostile_labels_stay_text(results, opened):
    page = opened(results.directory / "report.html")
    assert page.locator("#chart .legendtext").all_text_contents() == results.methods
    assert [text.strip() for text in page.locator("#methods label").all_text_contents()] == results.methods
    assert page.locator("img[src=x], #chart a, #means a").count() == 0
    with page.expect_download() as caught:
        page.click("#save-chart")
    assert HOSTILE[0] in "".join(ElementTree.parse(caught.value.path()).getroot().itertext())


def test_the_keyboard_leads_from_a_mean_to_a_command_that_repeats_one_fit(results, opened, cli, monkeypatch):
    page = opened(results.directory / "report.html")

    def tab_to(selector):
        for _ in range(200):
            page.keyboard.press("Tab")
            if page.locator(selector).first.evaluate("(node) => node === document.activeElement"):
                return
        pytest.fail(f"the keyboard does not reach {selector}")

    tab_to("#none")
    page.keyboard.press("Enter")
    assert "None of the chosen methods" in page.inner_text("#about")
    for selector in ("#methods label:has-text('script') input", "#methods label:has-text('κ') input"):
        tab_to(selector)
        page.keyboard.press("Space")
    tab_to("#means input")
    page.keyboard.type("κ")
    tab_to("#means th:nth-child(4) button")
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    tab_to("#means tbody tr:not([hidden]) button")
    page.keyboard.press("Enter")
    page.wait_for_selector("#behind-title:focus")
    means, values = downloaded(page, "#means"), downloaded(page, "#replications")
    assert len(means) == 3 and means["mean"].is_monotonic_decreasing
    scenario = results.names.index(means["scenario"][0])
    np.testing.assert_allclose(values["value"], results.values(scenario, HOSTILE[3], "mse"), rtol=1e-6)
    monkeypatch.chdir(results.directory)
    out = cli(*shlex.split(values["command to repeat it"][4])[1:])[1]
    assert "are identical to the stored" in out and f"mse: {values['value'][4]:.4g}"[:-1] in out


@pytest.mark.parametrize("methods", [["ols"], [lambda X, y: 1 / 0]])
def test_one_scenario_or_no_usable_fit_still_opens(methods, opened):
    page = opened(run(study(methods, 1, grid=[{"design": "diabetes"}])).report())
    assert page.locator("#means tbody tr").count() == 1
    assert page.evaluate("() => [...document.images].every((image) => image.naturalWidth > 0)")


def test_the_leaderboard_sorts_by_number_and_filters(opened, cli):
    assert cli("rank", "--suite", "simulated", "--out", "pages")[0] == 0
    page = opened("pages/simulated.html")
    page.locator("th button", has_text="time").first.press("Enter")
    table = downloaded(page, ".sortable")
    assert table["time"].is_monotonic_increasing and table["time"].max() > 10 > 2 > table["time"].min()
    page.locator("input").first.fill("HORSE")
    assert set(downloaded(page, ".sortable")["method"]) == {"horseshoe", "horseshoe-filtered"}
