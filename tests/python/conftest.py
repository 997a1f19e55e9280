import json
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def serve():
    """Starts real servers, and returns each one's process, address and page."""
    servers = []

    def start(*flags, store="memory", listen="127.0.0.1:0"):
        command = ["simselect", "serve", "--json", "--stop-with-stdin"]
        command += [f"--store={store}", f"--listen={listen}", "--http-listen=127.0.0.1:0", *flags]
        servers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        ports = json.loads(servers[-1].stdout.readline())
        page = f"http://{ports['http_address']}/"
        return SimpleNamespace(process=servers[-1], address=ports["grpc_address"], page=page)

    yield start
    for server in servers:
        server.kill()
        server.communicate()


def output_of(*command):
    return subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True, timeout=300
    ).stdout
