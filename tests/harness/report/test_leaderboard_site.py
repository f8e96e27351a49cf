"""The leaderboard's site: its files, and its pages in a real browser."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from rsbench.analysis.leaderboard import Leaderboard
from rsbench.report.leaderboard_site import method_page, write_site
from rsbench.workflows.entries import with_entries
from rsbench.workflows.suites import shipped_scores, suite_registry
from support import ROOT, needs

in_a_browser = needs("chromium", "python:playwright")
HOSTILE = "</script><img src=x onerror=alert(1)> \\input{x} =1 ../../"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """With the published entries, and a copy of one whose every text is hostile."""
    folder, registry = tmp_path_factory.mktemp("site"), suite_registry()
    entry = shutil.copytree(ROOT / "leaderboard/entries/huber-regressor", folder / "hostile") / "entry.toml"
    lines = r"(?m)^(about|authors|paper|address|entered_by|label) = .*"
    entry.write_text(re.sub(lines, lambda line: f"{line[1]} = '{HOSTILE}'", entry.read_text("utf-8")), "utf-8")
    entries = [ROOT / "leaderboard/entries", entry.parent]
    boards = {
        suite: Leaderboard(
            with_entries(shipped_scores(registry, suite), entries, ROOT / "leaderboard/audits", registry)
        )
        for suite in ("simulated", "real")
    }
    return write_site(boards, folder / "pages").parent


def test_every_link_leads_to_a_file_of_the_site_and_every_page_is_linked(site):
    reached = set()
    for page in site.rglob("*.html"):
        for target, anchor in re.findall(r'<a href="(?!https://)([^"#]+)#?([^"]*)"', page.read_text("utf-8")):
            reached.add((page.parent.joinpath(target).resolve(), anchor))
    assert {path for path, _ in reached} == {path.resolve() for path in site.rglob("*.*")}
    assert all(f'id="{anchor}"' in path.read_text("utf-8") for path, anchor in reached if anchor)


def test_a_methods_page_says_what_it_is_and_where_it_wins_and_breaks(site):
    text = re.sub("<[^>]+>", " ", (site / method_page("sparse-lts:tuning=cv")).read_text("utf-8"))
    for words in ("Sparse least trimmed", "Alfons", "tuning = cv", "rsbench rank sparse-lts:tuning=cv", "boston, "):
        assert words in text
    regrets = pd.read_csv(site / "simulated-by-scenario.csv").pivot(index="scenario", columns="method", values="regret")
    wins = (regrets.idxmin(axis=1) == "auto").sum()
    assert f"Where it wins: {wins} of 60" in (site / "methods/auto.html").read_text("utf-8")


def test_labels_have_pages_of_their_own_within_the_site():
    pages = [method_page(label) for label in ("a-b", "a b", "A-b", "a:b", "../a", "", "中", "con")]
    assert len(set(pages)) == len(pages) and all(re.fullmatch(r"methods/[\w-]+\.html", page) for page in pages)


@needs("pdflatex")
def test_the_latex_fits_on_an_articles_pages(site):
    tables = "".join((site / name).read_text("utf-8") for name in ("simulated.tex", "real.tex"))
    tables = "\n".join(line for line in tables.splitlines() if "onerror" not in line or "textbackslash" not in line)
    Path("t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log and "too large" not in log


@in_a_browser
def test_the_board_sorts_filters_and_downloads_numbers(site, opened, downloaded):
    page = opened(site / "real.html")
    assert "auto and auto-d-mm are our own" in page.inner_text("h1 + p")
    page.locator("th button", has_text="time").first.press("Enter")
    table = downloaded(page, ".sortable")
    assert table["time"].is_monotonic_increasing and table["time"].max() > 10 > 2 > table["time"].min()
    assert (table[["regret", "from", "to", "median", "robust", "robust standard error"]].dtypes == "float64").all()
    page.locator("input").first.fill("HORSE")
    assert set(downloaded(page, ".sortable")["method"]) == {"horseshoe", "horseshoe-filtered"}
    page.locator("input").first.fill("zebra")
    assert 'No row matches "zebra"' in page.inner_text(".sortable")


@in_a_browser
def test_an_entrys_text_stays_text(site, opened):
    page = opened(site / "simulated.html")
    assert page.locator("tr", has_text="onerror").first.locator("td").nth(2).inner_text() == "claimed"
    page.locator("a", has_text="onerror").first.click()
    assert page.inner_text("h1") == f"{HOSTILE} (claimed)" and page.inner_text("dl").count(HOSTILE) >= 4
    assert page.locator("img, dl a").count() == 0


@in_a_browser
def test_on_a_phone_names_stay_in_view_and_in_print_nothing_is_cut(site, opened):
    page = opened(site / "simulated.html", width=375)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert page.evaluate("document.images[0].naturalWidth") < 375
    page.locator(".scroll").first.evaluate("(table) => table.scrollLeft = 1000")
    assert 0 <= page.locator("td a").first.bounding_box()["x"] < 50
    for name in ("simulated.html", "real.html", "methods/auto.html"):
        page = opened(site / name, width=700)
        page.emulate_media(media="print")
        fits = "(box) => box.scrollHeight <= box.clientHeight + 1 && box.scrollWidth <= box.clientWidth + 1"
        assert page.evaluate(f"[...document.querySelectorAll('.scroll')].every({fits})"), name
