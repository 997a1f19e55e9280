"""A gRPC channel that copes with proxies, forks and servers that fall silent."""

import ipaddress
import os
import re
from collections.abc import Sequence
from pathlib import Path

import grpc

#: The range of the seconds allowed for a handshake, or for the answer to a ping.
_LEAST_SILENCE, _MOST_SILENCE = 5.0, 20.0
#: How gRPC words a broken connection when it reports one as UNKNOWN or INTERNAL.
_BROKEN = re.compile(r"Stream removed|Received RST_STREAM|ping timeout|keepalive (watchdog )?time")
#: Channels that came through a fork. Their calls belong to threads that exist only in the parent,
#: so closing or freeing one can block.
_INHERITED: list[grpc.Channel] = []


class Channel:
    """Gives each process that uses it a connection of its own.

    `tls_files` are the authority, key and certificate; an empty name leaves one out.
    """

    def __init__(self, server: str, tls_files: Sequence[str], patience: float) -> None:
        self.address = server.removeprefix("https://").removeprefix("http://")
        self.closed = False
        self._secure = server.startswith("https://") or any(tls_files)
        self._pems = [Path(file).read_bytes() if file else None for file in tls_files]
        self._options = _options(self.address, patience)
        self._channel, self._process = self._open(), os.getpid()

    def _open(self) -> grpc.Channel:
        if not self._secure:
            return grpc.insecure_channel(self.address, self._options)
        credentials = grpc.ssl_channel_credentials(*self._pems)
        return grpc.secure_channel(self.address, credentials, self._options)

    def get(self) -> grpc.Channel:
        """This process's channel."""
        if self._process != os.getpid():
            if self.closed:
                raise ValueError("the client is closed")
            _INHERITED.append(self._channel)
            self._channel, self._process = self._open(), os.getpid()
        return self._channel

    def close(self) -> None:
        """Ends this process's calls, and no other's."""
        self.closed = True
        if self._process == os.getpid():
            self._channel.close()
        else:
            _INHERITED.append(self._channel)


def is_outage(error: grpc.RpcError) -> bool:
    """Whether a call failed because the server is away, and not because it refused."""
    if error.code() in (grpc.StatusCode.UNKNOWN, grpc.StatusCode.INTERNAL):
        return _BROKEN.match(error.details() or "") is not None
    return error.code() in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


def _options(address: str, patience: float) -> list[tuple[str, int]]:
    # With no patience a call is not repeated, so a slow server gets the most time.
    silence = int(1000 * min(max(patience or _MOST_SILENCE, _LEAST_SILENCE), _MOST_SILENCE))
    return [
        ("grpc.max_receive_message_length", -1),
        ("grpc.max_reconnect_backoff_ms", 1000),
        # Despite its name, this is the time allowed for connecting.
        ("grpc.min_reconnect_backoff_ms", silence),
        # Pings tell a silent server from a long call, which a deadline cannot. Which of the two
        # timeouts applies depends on gRPC's version.
        ("grpc.keepalive_time_ms", silence // 2),
        ("grpc.keepalive_timeout_ms", silence),
        ("grpc.http2.ping_timeout_ms", silence),
        # By default pings stop after two, on a stream that sends nothing.
        ("grpc.http2.max_pings_without_data", 0),
        # The shared pool would hand a forked process its parent's connection.
        ("grpc.use_local_subchannel_pool", 1),
        # gRPC takes even loopback addresses to `https_proxy`, where they mean another machine.
        ("grpc.enable_http_proxy", int(not _is_this_machine(address))),
    ]


def _is_this_machine(address: str) -> bool:
    target = re.sub(r"^(dns|ipv4|ipv6):(//[^/]*)?/?", "", address.lower()).split(",")[0]
    host = target if target.count(":") > 1 and "]" not in target else re.sub(r":\w+$", "", target)
    try:
        ip = ipaddress.ip_address(host.strip("[]"))
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    ip = getattr(ip, "ipv4_mapped", None) or ip
    return ip.is_loopback or ip.is_unspecified
