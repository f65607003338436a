import http.client
import json
import re
import signal
import subprocess
from contextlib import contextmanager

from live_support import DEVICES
from support import COMMAND

JSON = {"Content-Type": "application/json"}


@contextmanager
def lab(*arguments):
    line = [*COMMAND, "lab", *arguments, "--port", "0"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=DEVICES) as process:
        try:
            process.port = int(re.search(r":(\d+)/", process.stdout.readline())[1])
            yield process
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=30)[1] and process.returncode == 0
        finally:
            process.kill()


def request(server, method, path, body=None, headers=JSON):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    connection.request(method, path, body, headers)
    answer = connection.getresponse()
    is_json = answer.getheader("Content-Type").startswith("application/json")
    return answer.status, json.loads(answer.read()) if is_json else answer.read()
