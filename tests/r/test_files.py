"""R methods that consist of several files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rsbench.core.registry import load_registry
from rsbench.planning.methods import plan_method
from rsbench_r import RRegressor, scripts
from rsbench_r.session import SESSION, RError
from rsbench_r.sources import find_source_files, without_comments
from support import needs, run, study

needs_r = needs("Rscript")
FIT = "function(x, y) rep(level(), ncol(x) + 1)\n"
LEVEL = "level <- function() $\n"
# Each is the plugin's first lines, and its other files. The edit changes what stands at $.
LAYOUTS = {
    "beside it": ('source("helper.R")', {"helper.R": LEVEL}),
    "at depth": (
        "base::source(file = 'R/a.R')",
        {"R/a.R": 'source("R/b.R")', "R/b.R": 'source("c.R")', "R/c.R": LEVEL},
    ),
    "with chdir": ('source("R/a.R", chdir = TRUE)', {"R/a.R": 'source("b.R")', "R/b.R": LEVEL, "b.R": "stop()"}),
    "above it": ('sys.source("../up.R", globalenv())', {"../up.R": LEVEL}),
    "in a function": ('level <- function() source("value.R", local = TRUE)$value', {"value.R": "$"}),
    "a folder": ('invisible(lapply(list.files("R", full.names = TRUE), source))', {"R/a.R": "", "R/b.R": LEVEL}),
    "by its own path": (
        'here <- dirname(sys.frame(1)$ofile)\nlevel <- function() source(file.path(here, "value.R"))$value',
        {"value.R": "$"},
    ),
    "a package": (
        'pkgload::load_all("own", quiet = TRUE)',
        {"own/DESCRIPTION": "Package: own\nVersion: 1.0\n", "own/NAMESPACE": "export(level)\n", "own/R/a.R": LEVEL},
    ),
    "after setwd": ('setwd("R")\nsource("a.R")', {"R/a.R": LEVEL}),
    "if it exists": ('if (file.exists("no.R")) source("no.R")\nsource("a.R")', {"a.R": LEVEL}),
}


def write(head, files, level, folder="project/method"):
    for name, text in {"mine.R": f"{head}\n{FIT}", **{n: t.replace("$", str(level)) for n, t in files.items()}}.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    return f"{folder}/mine.R"


def levels(results, method="mine"):
    assert set(results.fits()["status"]) == {"ok"}, results.fits()["message"][0]
    return set(results.coefficients(0, method)["x1"])


@needs_r
@pytest.mark.parametrize(
    "layout", [pytest.param(name, marks=[needs("R:pkgload")] * (name == "a package")) for name in LAYOUTS]
)
def test_every_sourced_file_keys_the_fits_and_travels_with_them(layout):
    def planned(level):
        return plan_method("mine", load_registry([write(*LAYOUTS[layout], level)]))

    first, second = planned(1), planned(2)
    assert first.record.key != second.record.key
    X, y = np.eye(3, 2), np.ones(3)
    assert [method.recipe.build().fit(X, y).intercept_ for method in (first, second)] == [1, 2]
    third = planned(3)
    shutil.rmtree("project")
    assert third.recipe.build().fit(X, y).intercept_ == 3


@needs_r
def test_an_edit_to_one_branch_of_a_helper_is_named_and_a_comment_or_a_move_costs_nothing(capsys):
    head, files = (
        'source("helper.R")',
        {"helper.R": "level <- function(x = parent.frame()$x) if (ncol(x) > 30) @ else 1"},
    )
    spec = study(["mine"], 2, grid=[{"design": {"name": "ar1", "n": 30, "p": [40, 6]}}])
    for level in (1, 2):
        plugin = write(head, {"helper.R": files["helper.R"].replace("@", str(level))}, "$")
        assert levels(run(spec, plugins=plugin)) == {level}
    assert "method mine: the file helper.R has changed." in capsys.readouterr().err
    shutil.move("project", "moved")
    for file in Path("moved/method").glob("*.R"):
        file.write_bytes(b"#' A note.\r\n\r\n" + file.read_bytes().replace(b"\n", b"  # Another.\r\n"))
    assert run(spec, plugins="moved/method/mine.R").manifest.run.computed == 0


@pytest.mark.parametrize(
    "code", ['x <- "a # 1"', "x <- 'it\\'s # 1'", "`a # 1`", "a %# 1% b", 'r"(" # 1)"', '"a\n\n 1"']
)
def test_only_comments_are_left_out(code):
    assert without_comments(code) != without_comments(code.replace("1", "2"))
    assert without_comments(code) == code


@needs_r
def test_two_methods_helpers_of_one_name_do_not_mix():
    plugins = [write(*LAYOUTS["beside it"], level, f"by-{level}") for level in (1, 2)]
    os.rename(plugins[1], "by-2/other.R")
    results = run(study(["mine", "other"]), plugins=[plugins[0], "by-2/other.R"])
    assert (levels(results), levels(results, "other")) == ({1}, {2})


@needs_r
def test_paths_from_the_working_folder_still_work():
    assert levels(run(study(["mine"]), plugins=write('source("R/a.R")', {"a.R": LEVEL}, 4, "R"))) == {4}


@needs_r
def test_a_missing_file_is_named_once(cli):
    plugin = write('source("a.R")', {"a.R": 'wide <- function() source("gone.R")'}, 1)
    status, out, err = cli("run", "quickstart", "--plugin", plugin, "--methods", "mine")
    assert status == 2 and (out + err).count("gone.R") == 1 and "a.R sources gone.R" in err
    assert not Path("results").exists()


@needs_r
def test_a_python_plugin_finds_its_r_files_beside_itself(cli):
    write("", {"helper.R": LEVEL}, 5)
    Path("project/method/both.py").write_text(
        "import rsbench\nfrom rsbench_r import r_method\n@rsbench.hookimpl\ndef rsbench_methods():\n"
        f"    return [r_method(name, f'source(\"{{name}}.R\");' + {FIT!r}) for name in ('helper', 'gone')]\n"
    )
    assert levels(run(study(["helper"]), plugins="project/method/both.py"), "helper") == {5}
    assert "unavailable: code sources gone.R" in cli("list", "methods", "--plugin", "project/method/both.py")[1]


@needs_r
@pytest.mark.parametrize(
    "head",
    [
        'value <- scan("value.txt", quiet = TRUE)\nlevel <- function() value',
        'level <- function(name = "value") source(paste0(name, ".txt"))$value',
    ],
)
def test_any_other_file_that_r_reads_is_followed(head, capsys):
    for level in (1, 2, 2):
        results = run(study(["mine"]), plugins=write(head, {"value.txt": "$\n"}, level, "."))
        assert levels(results) == {level}
    assert results.manifest.run.computed == 0
    assert capsys.readouterr().err.count("the file value.txt, which it reads, has changed") == 1


@needs("g++", "R:Rcpp")
def test_cpp_and_its_headers_are_compiled_and_keyed():
    cpp = '#include <Rcpp/Lightest>\n#include "parts/level.h"\n// [[Rcpp::export]]\ndouble level() { return LEVEL; }\n'
    files = {
        "solver.cpp": cpp,
        "parts/level.h": "#define LEVEL $",
    }
    plugin = Path(write('Rcpp::sourceCpp("solver.cpp")', files, 6))
    before = find_source_files(plugin.read_text(), plugin).digests
    write('Rcpp::sourceCpp("solver.cpp")', files, 7)
    assert before.keys() == {"file solver.cpp", "file parts/level.h"}
    assert find_source_files(plugin.read_text(), plugin).digests != before
    assert levels(run(study(["mine"], 1), plugins=plugin)) == {7}


@needs_r
def test_a_package_folder_is_refused_and_each_installation_of_it_is_seen(cli, monkeypatch):
    about = "Package: minePkg\nVersion: 1.0\nTitle: A\nDescription: B.\nLicense: MIT\n"
    files = {"DESCRIPTION": about, "NAMESPACE": "export(level)\n", "R/level.R": LEVEL}
    Path("library").mkdir()
    monkeypatch.setenv("R_LIBS", str(Path("library").resolve()))
    Path("uses.R").write_text(FIT.replace("level", "minePkg::level"))
    SESSION.close()
    for level in (1, 2):
        write("", files, level, "minePkg")
        subprocess.run(["R", "CMD", "INSTALL", "--no-test-load", "minePkg"], check=True, capture_output=True)
        results = run(study(["uses"], 1), plugins="uses.R")
        assert levels(results, "uses") == {level} and not results.manifest.run.checked
    status, _, err = cli("rank", "mine", "--plugin", "minePkg")
    assert status == 2 and "R CMD INSTALL minePkg" in err
    found = find_source_files('pkgload::load_all("minePkg")', Path("uses.R")).digests
    assert found.keys() == {f"file minePkg/{name}" for name in files}


@needs_r
@pytest.mark.parametrize(
    ("fault", "stack"),
    [
        ('stop("singular")', "stop at helper.R:3, inner at helper.R:5, level at mine.R:2"),
        ("list(1)[[2]]", "[[ at helper.R:3, inner at helper.R:5, level at mine.R:2"),
        ("solve(matrix(0, 2, 2))", "solve.default, solve at helper.R:3, inner at helper.R:5, level at mine.R:2"),
    ],
)
def test_an_error_shows_rs_calls_with_their_files_and_lines(fault, stack):
    helper = f"inner <- function() {{\n  1\n  {fault}\n}}\nlevel <- function() inner()\n"
    fits = run(study(["mine"], 1), plugins=write('source("helper.R")', {"helper.R": helper}, 1)).fits()
    assert fits["message"][0].endswith(f"(R's calls, innermost first: {stack})")


@needs_r
def test_an_error_while_loading_has_its_line_too():
    with pytest.raises(RError, match="library at code:2"):
        RRegressor(f"1\nlibrary(noSuchPackage)\n{FIT}").fit([[0], [1]], [0, 1])


@pytest.mark.parametrize("system", ["win32", "darwin"])
def test_r_is_found_off_the_path_and_the_advice_suits_the_system(system, monkeypatch):
    files = [Path(f"Programs/R/R-{version}/bin/Rscript.exe").resolve() for version in ("4.9.1", "4.10.0")]
    for name in ("PATH", "R_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, "")
    monkeypatch.setenv("PROGRAMFILES", str(Path("Programs").resolve()))
    monkeypatch.setattr("shutil.which", lambda name: None)
    monkeypatch.setattr(scripts, "_MAC_FOLDERS", [files[1].parent])
    monkeypatch.setitem(sys.modules, "winreg", None)
    monkeypatch.setattr(sys, "platform", system)
    assert scripts.find_rscript() is None and "cran.r-project.org" in scripts.no_r() and "apt" not in scripts.no_r()
    for file in files:
        file.parent.mkdir(parents=True)
        file.touch()
    assert scripts.find_rscript() == str(files[1])


@needs_r
@pytest.mark.parametrize(
    "level",
    ['as.numeric(Sys.getenv("LEVEL"))', '1 + file.exists("flags/2")', 'length(list.files("flags"))'],
)
def test_variables_and_looks_for_files_key_the_fits(level, monkeypatch):
    monkeypatch.setattr("rsbench.execution.reuse.spot_checks.SpotChecks.run", lambda *arguments: [])
    Path("mine.R").write_text(f"function(x, y) rep({level}, ncol(x) + 1)")
    Path("flags").mkdir()
    for value, computed in ((1, 4), (1, 0), (2, 4)):
        monkeypatch.setenv("LEVEL", str(value))
        Path("flags", str(value)).touch()
        os.utime(f"flags/{value}", (0, 0))
        results = run(study(["mine"], 2), plugins="mine.R")
        assert set(results.coefficients(0, "mine")["x1"]) == {value} and results.manifest.run.computed == computed
