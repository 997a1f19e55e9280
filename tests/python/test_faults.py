"""The client among proxies, forks, lost replies and servers that fall silent."""

import logging
import multiprocessing
import os
import queue
import random
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import grpc
import pytest
import simselect
from simselect._client import channel as _channel
from simselect._client import client as _client
from simselect._client import server as _server
from simselect._client import waiting as _waiting

SPEC = {
    "candidates": ["a", "b"],
    "objective": "OBJECTIVE_MINIMIZE",
    "output": "OUTPUT_REPLICATIONS",
    "indifference_zone": 0.01,
}
#: Seconds after which a test that would hang fails.
HUNG = 60


def replicate(mean, seed):
    return random.Random(seed).gauss(mean, 1)


def outcome(simulate=replicate, **options):
    result = simselect.select(
        simulate, [0.3, 0.0, 1.0], minimize=True, indifference_zone=0.2, progress=False, **options
    )
    return result.best, [report.used_count for report in result.study.candidates]


def in_background(function, *arguments, **options):
    """Starts a call, and gives a function that returns its result or its SimselectError."""
    results = queue.Queue()

    def run():
        try:
            results.put(function(*arguments, **options))
        except simselect.SimselectError as error:
            results.put(error)

    threading.Thread(target=run, daemon=True).start()
    return lambda: results.get(timeout=HUNG)


def paused_feeder(client):
    client.create_study("s", SPEC)
    feeder = simselect.Feeder(client, "s", "a")
    while indices := feeder.wanted(wait=False):
        feeder.send([replicate(0, index) for index in indices])
    return feeder


def freeze(process):
    process.send_signal(signal.SIGSTOP)
    os.waitpid(process.pid, os.WUNTRACED)


class Outage(grpc.RpcError):
    def __init__(self, code=grpc.StatusCode.UNAVAILABLE, details="Socket closed"):
        self.code, self.details = lambda: code, lambda: details


def lose_replies(client, method, numbers, outage=None):
    """Lets the server act on every call, and drops the replies to some of `method`."""
    start, made = client._start, []

    def lossy(name, encoded):
        reply = start(name, encoded)
        if name == method:
            made.append(reply)
            if len(made) in numbers:
                raise outage or Outage()
        return reply

    client._start = lossy
    return made


@pytest.fixture
def said(monkeypatch):
    """Has every wait reported at once, and gives a function that waits for some words."""
    for name in ("SERVER_SECONDS", "SIMULATION_SECONDS"):
        monkeypatch.setattr(_waiting, name, 0.0)
    messages, handler = queue.Queue(), logging.Handler()
    handler.emit = lambda record: messages.put(record.getMessage())

    def expect(words):
        while words not in messages.get(timeout=HUNG):
            pass

    logging.getLogger("simselect").addHandler(handler)
    yield expect
    logging.getLogger("simselect").removeHandler(handler)


@pytest.fixture
def proxy(serve, monkeypatch):
    """Sets `https_proxy` to a proxy that takes every CONNECT to one server, and lists the hosts."""
    address, asked = serve().address, []

    def copy(source, sink):
        with suppress(OSError), source:
            while data := source.recv(65536):
                sink.sendall(data)

    def relay():
        near, _ = listener.accept()
        with near.makefile("rb") as request:
            asked.append(request.readline().split()[1].decode())
            while request.readline().strip():
                pass
        far = socket.create_connection(("127.0.0.1", int(address.rpartition(":")[2])))
        near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        in_background(copy, near, far)
        copy(far, near)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        for name in ("grpc_proxy", "no_grpc_proxy", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{listener.getsockname()[1]}")
        in_background(relay)
        yield SimpleNamespace(asked=asked, address=address)


def test_only_remote_servers_are_reached_through_a_proxy(proxy):
    assert outcome()[0] == 0.0
    for address in (proxy.address, proxy.address.replace("127.0.0.1", "localhost")):
        with simselect.Client(address) as client:
            client.call("ListStudies")
    assert proxy.asked == []
    with simselect.Client("simselect.test:50051") as client:
        client.call("ListStudies")
    assert proxy.asked == ["simselect.test:50051"]


def test_this_machine_is_known_in_every_form_of_address():
    local = "localhost LOCALHOST:1 127.1.2.3:1 [::1]:1 ::1 0.0.0.0:1 [::ffff:127.0.0.1]:1"
    local += " dns:///localhost:1 dns:localhost:1 ipv4:127.0.0.1:1 ipv6:[::1]:1"
    remote = "localhost.test:1 127.0.0.1.test:1 192.0.2.1:1 [2001:db8::1]:1 dns://127.0.0.1/a.test"
    addresses = (local + " " + remote).split()
    assert list(filter(_channel._is_this_machine, addresses)) == local.split()


def test_forked_processes_use_their_own_client_or_the_parents(serve):
    address, fork = serve().address, multiprocessing.get_context("fork")
    client = simselect.Client(address, patience=0)
    client.create_study("s", SPEC)

    def feed(inherit):
        with client if inherit else simselect.Client(address, patience=0) as own:
            simselect.Feeder(own, "s", "a").send([1.0])

    for count in range(1, 41):
        child = fork.Process(target=feed, args=(count % 2,), daemon=True)
        child.start()
        child.join(HUNG)
        assert (child.exitcode, client.get_study("s").total_count) == (0, count)
    with ProcessPoolExecutor(2, fork) as processes:
        assert outcome(executor=processes) == outcome()


def test_two_clients_never_share_a_connection(serve):
    # Sharing is what breaks a forked process, but only now and then.
    psutil, server = pytest.importorskip("psutil"), serve()
    with simselect.Client(server.address) as one, simselect.Client(server.address) as other:
        one.call("ListStudies")
        other.call("ListStudies")
        sockets = psutil.Process(server.process.pid).net_connections()
        assert sum(each.status == "ESTABLISHED" for each in sockets) == 2


def test_a_forked_worker_does_not_keep_a_private_server_running():
    program = """
import os, sys, simselect
with simselect.private_server():
    if os.fork() == 0:
        os.close(2)
        sys.stdin.read()
    os._exit(0)
"""
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", program], stdin=pipe, stderr=pipe) as parent:
        try:
            # The server is the last to hold standard error.
            assert b"Traceback" not in in_background(parent.stderr.read)()
        finally:
            parent.stdin.close()


def test_every_kind_of_call_to_a_frozen_server_ends(serve, monkeypatch):
    monkeypatch.setattr(_channel, "_LEAST_SILENCE", 1.0)
    server = serve()
    client = simselect.Client(server.address, patience=0.1)
    paused, other = paused_feeder(client), simselect.Feeder(client, "s", "b")
    changes = client.call("WatchStudy", study_id="s")
    next(changes)
    freeze(server.process)
    calls = [
        in_background(client.get_study, "s"),
        in_background(paused.wanted),
        in_background(other.send, [0.0] * 50_000),
        in_background(list, changes),
        in_background(simselect.Client(server.address, patience=0.1).get_study, "s"),
    ]
    for result in calls:
        assert f"cannot reach a server at {server.address}" in str(result())


def test_long_waits_say_what_they_are_for(serve, said):
    server = serve()
    client = simselect.Client(server.address)
    pause = in_background(paused_feeder(client).wanted)
    said("'a' is paused")
    freeze(server.process)
    listing = in_background(client.call, "ListStudies")
    said(f"the server at {server.address} to answer ListStudies")
    server.process.kill()
    said(f"the server at {server.address} to return")
    client.close()
    assert all(isinstance(result(), simselect.SimselectError) for result in (pause, listing))

    free = threading.Event()
    with ThreadPoolExecutor(1) as busy:
        busy.submit(free.wait, HUNG)
        result = in_background(outcome, executor=busy)
        said("the executor to run candidate '0.")
        free.set()
        assert result()[0] == 0.0


def test_a_private_server_that_has_exited_is_not_waited_for(monkeypatch):
    with _server.private_client() as client:
        client.call("ListStudies")
        client._process.kill()
        client._process.wait()
        monkeypatch.setattr(_client, "time", SimpleNamespace(monotonic=lambda: 0, sleep=None))
        with pytest.raises(simselect.SimselectError, match="cannot reach"):
            client.call("ListStudies")


@pytest.mark.parametrize("lost", [{1}, {2, 3, 4}, {7, 12}, range(1, 9)])
def test_work_whose_claim_was_lost_is_run_once(serve, lost):
    client, seeds = simselect.Client(serve().address), []
    claims = lose_replies(client, "ClaimWork", lost)

    def record(mean, seed):
        seeds.append(seed)
        return replicate(mean, seed)

    with ThreadPoolExecutor(2) as threads:
        result = in_background(outcome, record, executor=threads, workers=2, server=client)()
    assert result == outcome()
    assert len(claims) > max(lost) and len(seeds) == len(set(seeds))


def test_a_budget_is_spent_though_all_of_it_was_claimed_in_lost_replies(serve, monkeypatch):
    monkeypatch.setattr(_client, "_RETRY_SECONDS", 0)
    client = simselect.Client(serve().address)
    lose_replies(client, "ClaimWork", range(1, 101))
    with ThreadPoolExecutor(2) as threads:
        options = {"minimize": True, "budget": 100, "executor": threads, "server": client}
        result = in_background(simselect.select, replicate, [0, 1], **options)()
    assert result.study.total_count == 100


@pytest.mark.parametrize("outage", [Outage(), Outage(grpc.StatusCode.UNKNOWN, "Stream removed")])
def test_a_delete_whose_reply_was_lost_succeeds(serve, outage):
    client = simselect.Client(serve().address)
    client.create_study("s", SPEC)
    lose_replies(client, "DeleteStudy", {1}, outage)
    client.call("DeleteStudy", study_id="s")
    with pytest.raises(simselect.SimselectError) as refusal:
        client.call("DeleteStudy", study_id="s")
    assert refusal.value.code == "NOT_FOUND"


def test_each_answer_renews_patience(serve, monkeypatch):
    client = simselect.Client(serve().address, patience=60)
    paused = paused_feeder(client)
    start, clock = client._start, SimpleNamespace(now=0)

    def sleep(_):
        clock.now += 40

    def breaking(name, encoded):
        replies = start(name, encoded)
        yield next(replies)
        replies.cancel()
        if name == "WatchStudy" and clock.now >= 200:
            feeder = simselect.Feeder(simselect.Client(client._channel.address), "s", "b")
            while indices := feeder.wanted(wait=False):
                feeder.send([replicate(0, 10**6 + index) for index in indices])
        raise Outage()

    class Stream:
        def __init__(self, name, encoded):
            self.replies = breaking(name, encoded) if clock.now < 1000 else start(name, encoded)

        def __iter__(self):
            return self.replies

        def cancel(self):
            pass

    monkeypatch.setattr(_client, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
    client._start = Stream
    assert paused.wanted() and clock.now >= 200

    client._start = start
    other, clock.now = simselect.Feeder(client, "s", "b"), 840
    client._start, count = Stream, other.report.count
    other.send([0.0] * 120_000)
    assert (clock.now, other.report.count) == (1000, count + 120_000)

    def away(*_):
        raise Outage()

    client._start = away
    with pytest.raises(simselect.SimselectError, match="cannot reach"):
        paused.send([0.0])
    assert clock.now == 1080
