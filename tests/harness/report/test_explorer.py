"""The report's explorer, in a real browser."""

import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from support import needs, run, study

pytestmark = needs("chromium", "python:playwright")
HOSTILE = ["</script><img src=x onerror=alert(1)>", "<a href='x'>b</a> %{y} $x$", "=1+1", '-κ 中, "q"', "__proto__"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    methods = [{"name": name, "label": label} for name, label in zip(["ols", "mm", "null"] * 2, HOSTILE, strict=False)]
    methods += [{"name": "huber", "sweep": {"k": [1, 8]}}, "oracle-ls"]
    schemes = ["none", {"name": "vertical", "fraction": [0.1, 0.2]}, "leverage"]
    grid = [{"design": {"name": "ar1", "n": [40, 80], "p": 6, "errors": ["normal", "t3"]}, "contamination": schemes}]
    found = run(study(methods, 6, grid=grid, metrics=["mse", "size", "stability"]), tmp_path_factory.mktemp("r"))
    found.report()
    return found


def lines(page):
    return page.evaluate("state.chart.lines.map(({ points }) => [points.map((p) => p.x), points.map((p) => p.y)])")


def test_the_chart_the_table_and_the_download_show_the_chosen_slice(results, opened, downloaded):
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


@pytest.mark.parametrize("is_log", [False, True])
def test_points_lie_where_the_axis_says_and_can_be_zoomed_and_clicked(results, opened, is_log):
    def heights(selector):
        return np.array(
            [box["y"] + box["height"] / 2 for box in map(Locator.bounding_box, page.locator(selector).all())]
        )

    def axis():
        texts = page.locator(ticks).all_text_contents()
        return np.polyfit(heights(ticks), scale(np.array(texts, float)), 1)

    from playwright.sync_api import Locator

    page, ticks, scale = (
        opened(results.directory / "report.html"),
        "#chart text[text-anchor=end]",
        np.log if is_log else abs,
    )
    page.select_option("#axis", label="Contaminated")
    page.set_checked("#log", is_log)
    page.locator("#chart").scroll_into_view_if_needed()
    means, whole = np.concatenate([y for _, y in lines(page)]), axis()
    np.testing.assert_allclose((scale(means) - whole[1]) / whole[0], heights(".point"), atol=2)
    top = page.locator("#chart").bounding_box()["y"]
    page.mouse.move(500, top + 100)
    page.mouse.down()
    page.mouse.move(500, top + 180)
    page.mouse.up()
    assert axis()[0] == pytest.approx(whole[0] / 4, rel=0.05)
    page.mouse.dblclick(500, top + 15)
    assert axis()[0] == pytest.approx(whole[0])
    page.locator(".point").last.click()
    page.wait_for_selector("#behind-title:focus:has-text('oracle-ls')")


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


def test_the_keyboard_leads_from_a_mean_to_a_command_that_repeats_one_fit(
    results, opened, downloaded, cli, monkeypatch
):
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
    stored = results.values(scenario, HOSTILE[3], "mse")
    np.testing.assert_allclose(values["value"], np.sort(stored)[::-1], rtol=1e-6)
    assert values["replication"].tolist() == np.argsort(-stored).tolist()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.locator("#replications button", has_text="Copy").nth(4).click()
    page.wait_for_selector("text=Copied")
    assert page.evaluate("navigator.clipboard.readText()") == values["command to repeat it"][4]
    monkeypatch.chdir(results.directory)
    out = cli(*shlex.split(values["command to repeat it"][4])[1:])[1]
    assert "are identical to the stored" in out and f"mse: {values['value'][4]:.4g}"[:-1] in out


@pytest.mark.parametrize("methods", [["ols"], [lambda X, y: 1 / 0]])
def test_one_scenario_or_no_usable_fit_still_opens(methods, opened):
    page = opened(run(study(methods, 1, grid=[{"design": "diabetes"}])).report())
    assert page.locator("#means tbody tr").count() == 1
    assert page.evaluate("() => [...document.images].every((image) => image.naturalWidth > 0)")


def view(page):
    controls = "[...document.querySelectorAll('select, input')].map((c) => c.type == 'checkbox' ? c.checked : c.value)"
    return page.evaluate(controls), lines(page), page.inner_text("#means tbody"), page.inner_text("#behind-title")


def test_back_reload_and_a_shared_link_restore_the_view(results, opened):
    page = opened(results.directory / "report.html")
    first = view(page)
    page.select_option("#axis", label="k")
    page.select_option("#metric", index=1)
    for name, level in (("errors", "t3"), ("contamination", "leverage"), ("n", "all")):
        page.select_option(f"#slice [name={name}]", label=level)
    page.uncheck("#methods label:has-text('script') input")
    page.check("#log")
    page.fill("#means input", "huber")
    page.click("#means tbody button")
    page.wait_for_selector("#behind-title:focus")
    page.click("nav >> text=Provenance")
    chosen = view(page)
    assert chosen[1] != first[1] and "leverage" in chosen[2] and "huber" in chosen[3]
    Path("other.html").write_text("<p>Elsewhere")
    page.goto(Path("other.html").resolve().as_uri())
    for move in (page.go_back, page.reload):
        move()
        page.wait_for_selector("body[data-ready]")
        assert view(page) == chosen
    assert view(opened(page.url)) == chosen
    assert view(opened(page.url.partition("#")[0] + "#metric=gone&at.n=7&hide=x")) == first


def test_the_filter_narrows_the_chart_and_a_download_names_its_slice(results, opened):
    page = opened(results.directory / "report.html")
    page.select_option("#axis", label="Contaminated")
    page.select_option("#slice [name=errors]", label="t3")
    page.fill("#means input", "huber")
    assert page.locator("#chart .legendtext").all_text_contents() == ["huber k=1", "huber k=8"]
    with page.expect_download() as caught:
        page.click("#save-chart")
    assert "errors-t3" in caught.value.suggested_filename
    assert "t3" in "".join(ElementTree.parse(caught.value.path()).getroot().itertext())
    page.fill("#means input", "nothing like it")
    assert not lines(page) and "No row matches" in page.inner_text("#means")


def test_the_headline_names_a_breakdown_and_failed_fits_come_first(opened):
    def fragile(X, y):
        if y[0] > 1:
            raise ValueError("no")
        return np.zeros(X.shape[1])

    schemes = ["none", {"name": "vertical", "shift": [0.01, 100]}]
    results = run(study(["ols", "mm", fragile], 8, grid=[{"design": "ar1", "contamination": schemes}]))
    page = opened(results.report())
    ratio = results.values(2, "ols", "mse").mean() / results.values(2, "mm", "mse").mean()
    headline = page.inner_text("#answer + ul li:has-text('ols has')")
    assert f"{results.names[2]}, with {ratio:.0f} times the mse of mm" in headline
    page.fill("#means input", "fragile")
    page.click("#means tbody button")
    page.wait_for_selector("#behind-title:focus")
    statuses = page.locator("#replications tbody td:first-child").all_inner_texts()
    assert statuses == sorted(statuses) and set(statuses) == {"error", "ok"}
