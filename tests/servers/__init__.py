"""Real servers for the tests, each started on loopback and ended by its own process id."""

import os
import shutil
import socket
import time

import pytest


def missing(what, install):
    """Skip for want of a server, with the command that installs it. In CI nothing may be missing."""
    message = f"{what} is not installed: {install}"
    if os.environ.get("CI"):
        pytest.fail(message)
    pytest.skip(message)


def program(name, install):
    return shutil.which(name) or missing(name, install)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, timeout_s=90):
    """The first true result of `condition`. The limit only ends a hang: it is no measure of speed."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result
