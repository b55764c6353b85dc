"""`headrace serve` as its own process, on loopback."""

import subprocess
import sys
from contextlib import suppress

import httpx

from tests.servers import free_port, wait_for

PATIENCE_S = 300  # the first start compiles the kernels, perhaps on a loaded machine


class Served:
    def __init__(self, site, verify=False):
        self.site, self.port, self.process = site, free_port(), None
        self.url = f"{'https' if verify else 'http'}://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.url, trust_env=False, timeout=PATIENCE_S, verify=verify)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.client.close()
        self.kill()

    @property
    def log(self):
        return (self.site / "service.log").read_text()

    def start(self, environment=None):
        with (self.site / "service.log").open("a") as log:
            command = [sys.executable, "-m", "ops", "serve", self.site, "--port", str(self.port)]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        self.wait_for("/healthz")
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        """SIGTERM. Gives the exit status."""
        self.process.terminate()
        return self.process.wait(PATIENCE_S)

    def wait_for(self, path, holds=lambda answer: True, status=200):
        """The first answer with this status of which `holds` is true."""

        def answer():
            assert self.process.poll() is None, self.log
            with suppress(httpx.TransportError):
                reply = self.client.get(path)
                assert reply.status_code < 500, self.log
                return reply.status_code == status and holds(reply.json()) and reply.json()

        return wait_for(answer, f"{path} to answer as expected", PATIENCE_S)
