import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 120
expect.set_options(timeout=1000 * PATIENCE)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return found


@pytest.fixture(scope="session")
def until():
    return wait_until


@dataclass
class Server:
    url: str
    process: psutil.Popen
    temporary: Path
    log: Path

    def fits(self):
        return [child for child in self.process.children() if "lhbayes.web.jobs" in child.cmdline()]

    def files(self, name):
        return [Path(folder) / name for folder, _, names in os.walk(self.temporary) if name in names]


@pytest.fixture(scope="session")
def start_server(tmp_path_factory):
    started = []

    def start():
        temporary, log = tmp_path_factory.mktemp("served"), tmp_path_factory.mktemp("log") / "server.txt"
        with log.open("w") as file:
            process = psutil.Popen(
                [sys.executable, "-m", "lhbayes", "serve", "--port", "0"],
                stderr=file,
                stdin=subprocess.DEVNULL,
                env=os.environ | {"TMPDIR": str(temporary)},
            )
        started.append(process)
        wait_until(lambda: "Ctrl-C" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        return Server(re.search(r"http://\S+", log.read_text())[0], process, temporary, log)

    yield start
    for process in started:
        if process.poll() is None:
            process.terminate()
            process.wait(PATIENCE)


@pytest.fixture(scope="session")
def server(start_server):
    return start_server()


@pytest.fixture(scope="module")
def browser(require):
    require(shutil.which("chromium"), "needs Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def visit(browser, server):
    """Open the page as a new visitor. No visit may ask for another address, or fault on either side."""
    contexts, strays, faults = [], [], []

    def open_page(at=server):
        context = browser.new_context(viewport={"width": 1400, "height": 900})
        context.set_default_timeout(1000 * PATIENCE)
        contexts.append(context)
        context.on("request", lambda ask: ask.url.startswith((at.url, "data:")) or strays.append(ask.url))
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda line: "Content Security" in line.text and strays.append(line.text))
        page = context.new_page()
        page.goto(at.url)
        expect(page.locator("#traits")).to_contain_text("Choose a fish")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert not strays
    assert not faults
    assert "Traceback" not in server.log.read_text()


@pytest.fixture
def page(visit):
    return visit()


@pytest.fixture
def save():
    def text_of(page, label):
        with page.expect_download() as download:
            page.get_by_role("link", name=label, exact=True).click()
        return download.value.path().read_text(encoding="utf-8")

    return text_of
