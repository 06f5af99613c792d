import html
import os
import re
import shlex
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import mgsp_sparse as mg
from mgsp_sparse.reports import findings
from tests.reference import complete, cycle, single

EXAMPLES = Path(__file__).parents[2] / "examples"
HOSTILE = "<script>alert(1)</script><img src=x>&amp; $a$ {b}"


@pytest.fixture
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


def pointer_at(page, entity):
    """Return where on the screen the map has an entity."""
    script = """name => {
        const doc = Bokeh.documents[0], data = doc.get_model_by_name("entities").data
        const view = Bokeh.index.find_one(doc.get_model_by_name("map"))
        const row = data.name.indexOf(name), box = view.el.getBoundingClientRect()
        return [box.x + view.frame.x_scale.compute(data.x[row]),
                box.y + view.frame.y_scale.compute(data.y[row])]
    }"""
    return np.array(page.evaluate(script, entity))


def test_the_page_works_offline_in_a_browser(browser, tmp_path):
    g = mg.MultilayerGraph.from_edges(
        [HOSTILE] * 3 + ["a", "c", "d", "e"],
        ["a", "b", "c", "b", "d", "e", "c"],
        ["x"] * 4 + [HOSTILE] * 3,
        present="edges",
    )
    mg.report(g, tmp_path / "page.html", n_clusters=2, infection=0.1, recovery=0.5, title=HOSTILE)
    page, faults, requests = browser.new_context(offline=True).new_page(), [], []
    page.set_default_timeout(600_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "page.html").as_uri())
    page.wait_for_function("Bokeh.documents[0]?.is_idle")
    assert page.locator("h1").inner_text() == HOSTILE
    assert HOSTILE in page.locator("td").all_inner_texts()

    canvas, tip = page.locator(".bk-events").first, page.locator(".bk-tooltip-content").first
    canvas.scroll_into_view_if_needed()
    page.mouse.move(*pointer_at(page, HOSTILE))
    tip.wait_for()
    assert HOSTILE in tip.inner_text()

    before = pointer_at(page, "a")
    page.mouse.down()
    page.mouse.move(*pointer_at(page, HOSTILE) + np.array([30, 0]), steps=5)
    page.mouse.up()
    assert pointer_at(page, "a")[0] > before[0] + 10
    apart = np.linalg.norm(pointer_at(page, "a") - pointer_at(page, "e"))
    span = "(({start, end}) => end - start)(Bokeh.documents[0].get_model_by_name('map').x_range)"
    before_zoom = page.evaluate(span)
    page.mouse.wheel(0, -200)
    page.wait_for_function(f"{span} < {before_zoom}")
    assert np.linalg.norm(pointer_at(page, "a") - pointer_at(page, "e")) > 1.05 * apart

    page.locator("select").select_option(label=HOSTILE)
    dots = "Bokeh.documents[0].get_model_by_name('dots').indices"
    page.wait_for_function(dots)
    assert g.entities[page.evaluate(dots)].tolist() == ["c", "d", "e"]
    page.locator("select").select_option(label="all layers")
    page.wait_for_function(f"{dots} === null")
    assert faults == []
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


@pytest.mark.parametrize(
    ("words", "left_out"),
    [
        (
            "city.csv --couple categorical --infection 'power>power=0.1' --infection 0.03 "
            "--recovery 0.5",
            {"Odd times"},
        ),
        (
            "flows.csv --bin 1h --largest-component --couple consecutive -k 4",
            {"Cascades", "Lines that matter most"},
        ),
    ],
)
def test_each_command_on_the_page_runs(mgsp, tmp_path, monkeypatch, words, left_out):
    monkeypatch.chdir(tmp_path)
    file, *flags = shlex.split(words)
    assert set(mgsp.json("report", EXAMPLES / file, *flags)["left_out"]) == left_out
    commands = re.findall(r"<code>mgsp (.*?)</code>", Path("report.html").read_text("utf-8"))
    assert len(commands) >= 9
    for command in commands:
        assert mgsp(*shlex.split(html.unescape(command))).output


def test_each_thing_is_solved_once(monkeypatch):
    calls = Counter()

    def counting(module, name):
        function = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.update([name]) or function(*a, **k))

    for name in ("cluster", "positions_of"):
        counting(findings, name)
    for name in ("centrality", "resistance"):
        counting(findings.weak, name)
    sentences = mg.report(EXAMPLES / "city.csv").sentences
    assert list(calls.values()) == [1] * 4
    best = mg.centrality(mg.read(EXAMPLES / "city.csv")).top(1)[0][0]
    assert f"{best} is the most central" in sentences["Assets that matter most"]


def test_what_does_not_apply_is_left_out_with_its_reason():
    result = mg.report(single(cycle(6), -complete(3)))
    assert "negative" in result.left_out["Spectrum"]
    assert "negative" in result.left_out["Lines that matter most"]
    assert {"Layers and components", "Clusters", "Percolation"} <= set(result.sentences)


@pytest.mark.parametrize("matrix", [np.zeros((1, 1)), np.zeros((3, 3)), np.triu(complete(2))])
def test_the_smallest_graphs(matrix):
    assert "Layers and components" in mg.report(single(matrix)).sentences


def test_rates_come_in_pairs():
    with pytest.raises(mg.InputError, match="both infection and recovery"):
        mg.report(single(cycle(4)), infection=0.1)
