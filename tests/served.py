"""`gainsmith app` as a process of its own, and requests to it."""

import http.client
import json
import os
import signal
import subprocess
from contextlib import closing, contextmanager
from urllib.parse import urlsplit

import psutil

from support import COMMAND


class Served:
    def __init__(self, process):
        self.process = process
        self.address = process.stdout.readline().strip()
        self.port = urlsplit(self.address).port

    @property
    def workers(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    @contextmanager
    def asking(self, method, path, body=None, **headers):
        """Leaving the block hangs up."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)) as line:
            line.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
            with line.getresponse() as response:
                yield response

    def status(self, *request, **headers):
        with self.asking(*request, **headers) as response:
            return response.status

    @contextmanager
    def job(self, request):
        with self.asking("POST", "/job", json.dumps(request)) as response:
            yield map(json.loads, response)

    def answer(self, request):
        """The last message of each name."""
        with self.job(request) as messages:
            return {name: content for message in messages for name, content in message.items()}


@contextmanager
def serving(*words, **environment):
    with subprocess.Popen(
        [*COMMAND, "app", "--no-browser", *words],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield Served(process)
        finally:
            process.send_signal(signal.SIGTERM)


def tuning(expression, job="tune", **design):
    source = {"kind": "expression", "value": expression}
    return {"job": job, "source": source, "design": {"mode": "sliders", **design}}
