import json
import os
import shutil
from pathlib import Path

import pytest

QUIET = ["disable-background-networking", "disable-component-update", "disable-sync", "disable-quic", "no-first-run"]


@pytest.fixture(scope="session")
def browser():
    from selenium import webdriver

    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (binary and driver):
        if os.environ.get("CI"):
            pytest.fail("CI must have chromium and chromedriver")
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in ["headless", "disable-gpu", *QUIET, *["no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def open_page(browser):
    """Gives a page's text with every section unfolded, once it is known to load quietly, by itself, and to fit."""

    def load(path, *, size=(1366, 700), scripts=True):
        screen = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setScriptExecutionDisabled", {"value": not scripts})
        address = Path(path).resolve().as_uri()
        browser.get(address)
        browser.execute_script("document.querySelectorAll('details').forEach(section => section.open = true)")
        assert browser.get_log("browser") == []
        messages = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
        requests = [m["params"] for m in messages if m["method"] == "Network.requestWillBeSent"]
        assert {one["request"]["url"] for one in requests if one["documentURL"] == address} - {"data:,"} == {address}
        assert browser.execute_script("return document.querySelectorAll('script, img, iframe').length") == 1
        assert browser.execute_script("return document.documentElement.scrollWidth <= window.innerWidth")
        return browser.execute_script("return document.body.innerText")

    return load
