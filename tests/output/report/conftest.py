import shutil

import pytest

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Each browser's programs, and how to start it. That channel drives an ordinary Firefox.
_BROWSERS = {
    "chromium": (("chromium", "chromium-browser"), {"args": _FLAGS}),
    "firefox": (("firefox", "firefox-esr"), {"channel": "moz-firefox"}),
}


@pytest.fixture(scope="package")
def playwright():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright


@pytest.fixture(scope="package")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture
def download(downloads):
    """Click a link, and return what is saved. Firefox sends no event when it has."""

    def click(link):
        before = set(downloads.iterdir())
        link.click()
        for _ in range(300):
            link.page.wait_for_timeout(100)
            new = [path for path in downloads.iterdir() if path not in before]
            if len(new) == 1 and new[0].suffix not in (".part", ".crdownload"):
                return new[0].read_bytes()
        pytest.fail("nothing was saved")

    return click


@pytest.fixture(scope="package", params=_BROWSERS)
def browser(request, playwright, downloads):
    programs, options = _BROWSERS[request.param]
    program = next(filter(None, map(shutil.which, programs)), None)
    if program is None:
        pytest.skip(f"no {request.param} on PATH")
    browser = getattr(playwright, request.param).launch(
        executable_path=program, downloads_path=downloads, **options
    )
    yield browser
    browser.close()


@pytest.fixture
def open_report(browser):
    """Open a folder's report from disk. Any script error or use of the network fails the test."""
    page = browser.new_page(viewport={"width": 1400, "height": 1000})
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on(
        "request", lambda r: r.url.startswith(("file:", "data:", "blob:")) or faults.append(r.url)
    )

    def open_(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#stage[aria-busy=false]")
        return page

    yield open_
    page.close()
    assert faults == []
