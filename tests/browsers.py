"""A headless browser: Chromium, or Firefox if MIRRLEES_BROWSER=firefox."""

import json
import os
import shutil

from outside_tools import need, until

FIREFOX = os.environ.get("MIRRLEES_BROWSER") == "firefox"
_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def start_browser(downloads):
    """Return a driver that saves files in this folder."""
    need(["selenium"], ["firefox", "geckodriver"] if FIREFOX else ["chromium", "chromedriver"])
    from selenium import webdriver

    if FIREFOX:
        options = webdriver.FirefoxOptions()
        options.add_argument("--headless")
        options.set_preference("browser.download.folderList", 2)
        options.set_preference("browser.download.dir", str(downloads))
        options.set_preference("pdfjs.disabled", True)
        service = webdriver.FirefoxService(shutil.which("geckodriver"))
        return webdriver.Firefox(options=options, service=service)
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in _QUIET.split() + ["--no-sandbox"] * root:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"performance": "ALL", "browser": "SEVERE"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    return webdriver.Chrome(options=options, service=service)


def requested(browser):
    """Return the web addresses that Chromium asked for since the last call."""
    events = [json.loads(line["message"])["message"] for line in browser.get_log("performance")]
    sent = [event["params"] for event in events if event["method"] == "Network.requestWillBeSent"]
    return [url for item in sent if (url := item["request"]["url"]).startswith("http")]


def open_framed(browser, page, width):
    """Open a file in a frame of this width, since no browser's window is as narrow as a phone."""
    frame = page.with_name("frame.html")
    frame.write_text(f'<iframe src="{page.name}" style="width: {width}px; height: 700px"></iframe>')
    browser.get(frame.as_uri())
    browser.switch_to.frame(0)


def download(control, file):
    """Click a link or a button, and return the bytes of the file that it saves."""
    file.unlink(missing_ok=True)
    control.click()
    return until(lambda: file.exists() and file.read_bytes(), seconds=30)
