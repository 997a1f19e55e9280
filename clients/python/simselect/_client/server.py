"""A server for one program's own use."""

import json
import os
import shutil
import subprocess
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from .client import Client, SimselectError
from .waiting import waiting_for

#: The seconds that a server has to close its store before it is killed.
_STOPPING_SECONDS = 5.0
#: The standard inputs of running servers. Each server ends when all copies of its own are closed.
_LIFELINES: set[IO[bytes]] = set()


def _close_lifelines() -> None:
    while _LIFELINES:
        _LIFELINES.pop().close()


# A forked worker that outlives this process must not keep its servers running.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_lifelines)


def program() -> str:
    schemes = (sysconfig.get_default_scheme(), sysconfig.get_preferred_scheme("user"))
    folders = [sysconfig.get_path("scripts", scheme) for scheme in schemes]
    found = shutil.which("simselect", path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))
    if found is None:
        raise SimselectError("the simselect program is missing; install the package again")
    return found


@contextmanager
def private_server(store: str = "memory") -> Iterator[str]:
    """Runs a server on a free port of this machine, for the length of a `with` block.

    The server also ends if this process dies.

    Args:
        store: The SQLite file that keeps the studies. With "memory" they end with the server.

    Returns:
        A context manager that gives the server's address.

    Raises:
        SimselectError: The `simselect` program is missing, or did not start.

    Example:
        >>> import simselect
        >>> with simselect.private_server() as address, simselect.Client(address) as client:
        ...     client.list_studies()
        []
    """
    with _serving(store) as (_, address):
        yield address


class _PrivateClient(Client):
    """Has patience with a server that is slow, and none with one that has exited."""

    def __init__(self, process: "subprocess.Popen[bytes]", address: str) -> None:
        super().__init__(address, token="", ca_cert="", client_cert="", client_key="")
        self._process = process

    def _may_return(self, seconds_away: float) -> bool:
        return self._process.poll() is None and super()._may_return(seconds_away)


@contextmanager
def private_client(store: str = "memory") -> Iterator[Client]:
    """A client of a private server."""
    with _serving(store) as (process, address), _PrivateClient(process, address) as client:
        yield client


@contextmanager
def _serving(store: str) -> Iterator[tuple["subprocess.Popen[bytes]", str]]:
    command = [program(), "serve", "--json", "--stop-with-stdin", "--log=error"]
    command += ["--listen=127.0.0.1:0", "--http-listen=off", f"--store={store}"]
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("SIMSELECT_")
    }
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True
    ) as process:
        assert process.stdin and process.stdout
        _LIFELINES.add(process.stdin)
        try:
            with waiting_for("the private server to start"):
                line = process.stdout.readline()
            if not line:
                raise SimselectError("the private server did not start; see its message above")
            yield process, json.loads(line)["grpc_address"]
        finally:
            _LIFELINES.discard(process.stdin)
            try:
                # A server that stops by itself folds its working files into the store.
                if store != "memory":
                    process.stdin.close()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(_STOPPING_SECONDS)
            finally:
                # What was acknowledged is stored in any case.
                process.kill()
