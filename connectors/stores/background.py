"""A thread that repeats one task."""

import logging
import threading
from collections.abc import Callable

log = logging.getLogger(__name__)


def repeat(name: str, chore: Callable[[], float], stop: threading.Event) -> threading.Thread:
    """Run `chore` until `stop` is set. It returns the seconds to rest before its next turn."""

    def run() -> None:
        while not stop.is_set():
            try:
                rest_s = chore()
            except Exception:
                if stop.is_set():
                    return
                log.exception("%s failed, and will be tried again", name)
                rest_s = 30
            stop.wait(rest_s)

    thread = threading.Thread(target=run, name=name, daemon=True)
    thread.start()
    return thread
