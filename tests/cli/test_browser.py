"""The report and the explorer, in headless Chromium."""

import json
import os
import re
import shutil
import subprocess
import sys

import psutil
import pytest
from in_process import mirrlees
from outside_tools import need, python_process, until

import mirrlees_models as mm

_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1400,900"
)
_MODEL = "window.Bokeh?.documents[0]?.get_model_by_name('{}')?.{}"


@pytest.fixture(scope="module")
def browser():
    need(["selenium"], ["chromium", "chromedriver"])
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in _QUIET.split() + ["--no-sandbox"] * root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "SEVERE"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options=options, service=service) as driver:
        yield driver


def requested(browser):
    """Return the web addresses that were asked for since the last call."""
    events = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    return [url for item in sent if (url := item["request"]["url"]).startswith("http")]


def test_a_report_shows_everything_with_no_network(browser, tmp_path):
    report = tmp_path / "report.html"
    mirrlees("solve", "two-types", "--method", "fixed-point", "--report", report)
    requested(browser)
    browser.get(report.as_uri())
    widths = browser.execute_script("return [...document.images].map(image => image.naturalWidth)")
    text = browser.find_element("tag name", "body").text
    assert len(widths) == 2 and min(widths) > 300
    assert "14.4%" in text and "The certificate passed" in text and "preferences.frisch 0.5" in text
    assert requested(browser) == [] and browser.get_log("browser") == []


@pytest.mark.filterwarnings("ignore::mirrlees_models.errors.GridWarning")
def test_a_slider_changes_the_plotted_numbers(browser, tmp_path):
    need(["bokeh"])
    from selenium.webdriver import ActionChains

    def plotted(source, column):
        values = _MODEL.format(source, f"data.{column}")
        return browser.execute_script(f"return Array.from({values} ?? [])")

    def rates():
        return plotted("types_data", "marginal_rate")

    command = "mirrlees_models", "explore", "--no-browser"
    with python_process(*command, stdout=subprocess.PIPE, text=True) as server:
        address = re.search(r"http\S+", server.stdout.readline())[0]
        sockets = psutil.Process(server.pid).net_connections()
        assert [socket.laddr.ip for socket in sockets] == ["127.0.0.1"]
        requested(browser)
        browser.get(address)
        before = until(rates)
        bundles = plotted("curves_data", "consumption")
        find = (
            "const slider = Bokeh.documents[0].get_model_by_name('frisch');"
            "return Bokeh.index.find_one(slider)?.shadow_el.querySelector('[role=slider]')"
        )
        handle = until(lambda: browser.execute_script(find))
        ActionChains(browser, duration=0).drag_and_drop_by_offset(handle, 120, 0).perform()
        frisch = round(browser.execute_script("return " + _MODEL.format("frisch", "value")), 6)
        file = "return " + _MODEL.format("file", "text")
        until(lambda: f"frisch = {frisch}" in browser.execute_script(file) and rates() != before)
        (tmp_path / "shown.toml").write_text(browser.execute_script(file))
        best = mm.solve(mm.load(tmp_path / "shown.toml"), "fixed-point")
        until(lambda: plotted("curves_data", "consumption") != bundles)
        assert frisch > 1 and rates() == pytest.approx(best.marginal_rate.tolist())
        assert all(url.startswith(address) for url in requested(browser))
        assert browser.get_log("browser") == []


def test_the_explorer_says_how_to_get_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    status, _, err = mirrlees("explore")
    assert status == 2 and ".[explore]" in err
