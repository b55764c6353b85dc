"""The console in Chromium, and the real API behind it."""

import re
import threading
from contextlib import contextmanager

from ops.api.app import create_app
from ops.api.listener import HttpServer, listen

PATIENCE_MS = 90_000  # it only ends a hang


@contextmanager
def on_the_web(rig):
    """Serves a Rig, whose clock and jobs move only when the test says."""
    server = HttpServer(create_app(rig.service), None, rig.service.events.close)
    with listen("127.0.0.1", 0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.stop()
            thread.join()


class Screen:
    """The browser is in Denver, and with `still` its clock stands in 2001: the console must use neither."""

    def __init__(self, browser, url, still=False, **options):
        self.url, self.faults = url, []
        usual = {"locale": "en-GB", "timezone_id": "America/Denver", "viewport": {"width": 1440, "height": 900}}
        self.context = browser.new_context(reduced_motion="reduce", **usual | options)
        self.context.set_default_timeout(PATIENCE_MS)
        if still:
            self.context.add_init_script("Date.now = () => 1e12")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.context.close()
        assert not self.faults

    def open(self, path="/"):
        page = self.context.new_page()
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._logged)
        page.on("request", lambda request: request.url.startswith(self.url) or self.faults.append(request.url))
        page.goto(self.url + path)
        return page

    def _logged(self, message):
        if message.type == "error" and not re.match("Failed to load resource: (?!.* (404|500) )", message.text):
            self.faults.append(f"{message.text} {message.location['url']}")


def panel(page, title):
    return page.get_by_role("region", name=title, exact=True)


def fact(scope, label):
    return scope.locator(f".facts > div:has(> dt:text-is('{label}')) > dd")


def row(scope, text):
    return scope.get_by_role("row").filter(has_text=text)


def click(scope, name):
    scope.get_by_role("button", name=re.compile(f"^{re.escape(name)}…?$")).click()


def answer(page, verb, fields):
    """Fill the open dialog, and send it."""
    dialog = page.get_by_role("dialog")
    for label, text in fields.items():
        dialog.get_by_label(label).fill(text)
    click(dialog, verb)
