import json
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def serve():
    """Starts real servers, and returns each one's process and address."""
    servers = []

    def start(*flags, store="memory", listen="127.0.0.1:0"):
        command = ["simselect", "serve", "--json", "--stop-with-stdin", "--http-listen=off"]
        command += [f"--store={store}", f"--listen={listen}", *flags]
        servers.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        return servers[-1], json.loads(servers[-1].stdout.readline())["grpc_address"]

    yield start
    for server in servers:
        server.kill()
        server.communicate()


def output_of(*command):
    return subprocess.run(
        command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True, timeout=300
    ).stdout
