"""A server for one program's own use."""

import json
import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager

from ._client import SimselectError


def _binary() -> str:
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    found = shutil.which("simselect", path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))
    if found is None:
        raise SimselectError("the simselect program is missing; install the package again")
    return found


@contextmanager
def private_server(store: str = "memory") -> Iterator[str]:
    """Runs a server on a free loopback port, and gives its address. It ends with this process."""
    command = [_binary(), "serve", "--json", "--stop-with-stdin", "--log=error"]
    command += ["--listen=127.0.0.1:0", "--http-listen=off", f"--store={store}"]
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("SIMSELECT_")
    }
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    ) as process:
        try:
            line = process.stdout.readline() if process.stdout else b""
            if not line:
                raise SimselectError("the private server did not start; see its message above")
            yield json.loads(line)["grpc_address"]
        finally:
            # What was acknowledged is stored, so there is nothing to wait for.
            process.kill()
