import re
import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest

import countermove as cm
from countermove import formats
from countermove.report import display, page
from countermove.report.metadata import metadata

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
_ILLEGIBLE = Path(__file__).with_name("legibility.js").read_text("utf-8")
_SMALLEST_TEXT = """() => Math.min(...[...document.querySelectorAll('svg text')].map(
    text => parseFloat(getComputedStyle(text).fontSize)
        * Math.hypot(text.getScreenCTM().a, text.getScreenCTM().b)))"""


class Parts(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        pytest.skip("there is no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        opened = driver.chromium.launch(executable_path=path, args=_FLAGS)
        yield opened
        opened.close()


@pytest.mark.parametrize(
    "case", ["protocols", "pirates", "hostile", "vector", "aps range", "sweep", "flood", "tornado"]
)
def test_on_a_phone_and_a_desktop(browser, html, case, tmp_path):
    file = tmp_path / "report.html"
    file.write_text(html(case), encoding="utf-8")
    tab = browser.new_page(viewport={"width": 400, "height": 800})
    troubles, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda trouble: troubles.append(trouble))
    tab.on("request", lambda request: requests.append(request.url))
    tab.goto(file.as_uri())
    tab.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert troubles == []
    assert requests == [file.as_uri()]
    assert tab.evaluate("document.documentElement.scrollWidth") <= 400
    assert tab.evaluate(_SMALLEST_TEXT) >= 9
    assert tab.evaluate(_ILLEGIBLE) == []
    tab.set_viewport_size({"width": 1280, "height": 800})
    assert tab.evaluate(_ILLEGIBLE) == []
    assert tab.evaluate("document.querySelector('.glance').getBoundingClientRect().bottom") < 800
    tab.close()


def test_the_browser_would_notice_illegible_text(browser):
    tab = browser.new_page()
    tab.set_content(
        '<svg width="100" height="60"><text x="70" y="15">runs off the edge</text>'
        '<text x="5" y="40">one</text><text x="9" y="42">other</text></svg>'
    )
    assert tab.evaluate(_ILLEGIBLE) == ["clipped: runs off the edge", "overlapping: one | other"]
    tab.close()


def test_every_page_is_self_contained(html, name):
    parts = Parts(html(name))
    assert "svg" in parts.tags and not parts.tags & {"script", "img", "iframe", "b"}
    ids = [value for key, value in parts.attributes if key == "id"]
    assert len(ids) == len(set(ids))
    links = {value for key, value in parts.attributes if key.endswith(("href", "src"))}
    assert links <= {"data:,", *(f"#{one}" for one in ids)}


def test_sections_come_in_order(html):
    assert re.findall("<h2>(.*?)</h2>", html("pirates")) == [
        "What to do later",
        "How the options compare",
        "How the pirates will respond",
        "How bad it could get",
        "What if the assumptions are wrong?",
        "What to find out next",
        "What the model assumes",
        "For analysts",
    ]
    assert "How the simulation converged" in html("aps")


def test_the_summary_tells_the_papers_story(html):
    summary, _, rest = html("protocols").partition("<h2>")
    assert "Set protocol to 9." in summary and "The advice is robust" in summary
    section = rest.partition("What if the assumptions are wrong?")[2]
    assert section.index("The advice is robust") < section.index("would lead to protocol = 8")


def test_a_check_that_did_not_run_is_admitted(html):
    assert "The robustness of the ARA solution was not checked" in html("pirates")
    assert "was not checked" not in html("protocols")


def test_labels_stay_text_in_figures(html):
    figures = "".join(re.findall("<svg.*?</svg>", html("hostile"), re.DOTALL))
    assert {"$\\frac{$", "$5 or $6", "_הגנה", "守りを固める"} <= set(Parts(figures).texts)


def test_the_same_result_gives_the_same_page(result, html):
    assert page.render(result("oil").to_dict()) == html("oil")


def test_notebooks(result, name):
    parts = Parts(result(name)._repr_html_())
    assert "table" in parts.tags and not parts.tags & {"script", "img", "html"}


def test_a_game_in_a_notebook():
    assert {"attack", "days", "penalty"} <= set(Parts(display.game_html(cm.load("ddos"))).texts)


def test_the_diagram_has_what_varies():
    nodes = metadata(cm.load("ddos"))["nodes"]
    found = {
        node["name"]: (node["kind"], node["agent"], {nodes[k]["name"] for k in node["parents"]})
        for node in nodes
    }
    assert "price" not in found and "day" not in found
    assert found["attack_days"] == ("decision", "competitor", {"protection"})
    assert found["hours_down"] == (
        "formula",
        None,
        {"outage", "traffic", "protection", "attack_days"},
    )
    assert found["detected"] == ("chance", "competitor", {"attack_days"})
    assert found["company"] == ("payoff", "company", {"market_lost", "protection"})


def test_the_model_is_the_one_solved():
    solved = cm.solve(
        cm.load("oil-wildcatter"), seed=1, set={"profit": {"dry": -9, "wet": 1, "soaking": 2}}
    )
    assert solved.model["whole"]
    assert (
        cm.solve(cm.loads(solved.model["text"]), seed=1).expected_utility == solved.expected_utility
    )


def test_a_large_table_is_left_out_of_the_text():
    model = metadata(formats.override(cm.load("ddos"), {"price": list(range(50_000))}))
    assert not model["whole"] and len(model["text"]) < 3000
