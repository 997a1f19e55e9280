"""The full client: any call, and one candidate's loop with batching, pauses and resends."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf import json_format

from ._api import METHODS, enum_name, message_class, packed_values

_T = TypeVar("_T")
_File = str | os.PathLike[str] | None
#: The most values in one message.
CHUNK = 20_000
_PASSING = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)


class SimselectError(Exception):
    """A refused or failed call. `code` is the gRPC status's name, if there is one."""

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


class Client:
    """A connection to a server. Replies are the messages of the `.proto` files.

    A setting that is left out comes from SIMSELECT_SERVER, SIMSELECT_TOKEN, SIMSELECT_CA_CERT,
    SIMSELECT_CLIENT_CERT or SIMSELECT_CLIENT_KEY; an empty one is off. A call is repeated for
    `patience` seconds while a server that has answered before is away.
    """

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_cert: _File = None,
        client_cert: _File = None,
        client_key: _File = None,
        patience: float = 60,
    ) -> None:
        def setting(given: _File, name: str) -> str:
            return os.environ.get(f"SIMSELECT_{name}", "") if given is None else os.fspath(given)

        address = setting(server, "SERVER") or "127.0.0.1:50051"
        files = [
            setting(ca_cert, "CA_CERT"),
            setting(client_key, "CLIENT_KEY"),
            setting(client_cert, "CLIENT_CERT"),
        ]
        options = [("grpc.max_receive_message_length", -1), ("grpc.max_reconnect_backoff_ms", 1000)]
        self._address = address.removeprefix("https://").removeprefix("http://")
        if address.startswith("https://") or any(files):
            credentials = grpc.ssl_channel_credentials(
                *(Path(file).read_bytes() if file else None for file in files)
            )
            self._channel = grpc.secure_channel(self._address, credentials, options)
        else:
            self._channel = grpc.insecure_channel(self._address, options)
        token = setting(token, "TOKEN").strip()
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._patience = patience
        self._answered = False

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection and every call on it."""
        self._patience = 0
        self._channel.close()

    def _start(self, name: str, encoded: bytes | Iterator[bytes]) -> Any:
        method = METHODS[name]
        kind = "_".join(
            "stream" if streams else "unary"
            for streams in (method.client_streaming, method.server_streaming)
        )
        path = f"/{method.containing_service.full_name}/{name}"
        stub = getattr(self._channel, kind)(
            path, response_deserializer=message_class(method.output_type).FromString
        )
        return stub(encoded, metadata=self._metadata)

    def _retry(self, attempt: Callable[[], _T]) -> _T:
        deadline = None
        while True:
            try:
                answer = attempt()
            except grpc.RpcError as error:
                deadline = deadline or time.monotonic() + self._patience
                if (
                    error.code() not in _PASSING
                    or not self._answered
                    or time.monotonic() >= deadline
                ):
                    raise self._translated(error) from None
                time.sleep(0.1)
            else:
                self._answered = True
                return answer

    def _translated(self, error: grpc.RpcError) -> SimselectError:
        where = f"cannot reach a server at {self._address}: " if error.code() in _PASSING else ""
        return SimselectError(f"{where}{error.details()}", error.code().name)

    def call(self, method: str, **fields: Any) -> Any:
        """Makes any call but StreamObservations: `call("GetStudy", study_id="shop")`.

        A call that streams its replies gives an iterator, and is not repeated.
        """
        encoded = _encode(method, **fields)
        if METHODS[method].server_streaming:
            return self._replies(self._start(method, encoded))
        if method == "Observe" and "offset" not in fields:
            raise ValueError("Observe needs an offset here, or a repeat could count twice")
        return self._retry(lambda: self._start(method, encoded))

    def _replies(self, replies: Any) -> Iterator[Any]:
        try:
            yield from replies
        except grpc.RpcError as error:
            raise self._translated(error) from None
        finally:
            replies.cancel()

    def create_study(self, study_id: str, spec: Mapping[str, Any]) -> Any:
        """Creates a study from a spec in JSON form, or finds the one with the same id and spec."""
        request = message_class(METHODS["CreateStudy"].input_type)()
        try:
            json_format.ParseDict(dict(spec), request.spec)
        except json_format.ParseError as error:
            raise SimselectError(f"spec: {error}", "INVALID_ARGUMENT") from None
        return self.call("CreateStudy", study_id=study_id, spec=request.spec).study

    def get_study(self, study_id: str) -> Any:
        """A study as it is now."""
        return self.call("GetStudy", study_id=study_id).study


def _encode(method: str, **fields: Any) -> bytes:
    return bytes(message_class(METHODS[method].input_type)(**fields).SerializeToString())


class Feeder:
    """Sends one candidate's observations in order, from where the stored ones end."""

    def __init__(self, client: Client, study_id: str, candidate: str) -> None:
        self._client = client
        self._names = {"study_id": study_id, "candidate": candidate}
        #: The candidate's latest report.
        self.report: Any = client.call("Observe", offset=0, **self._names).candidate

    def wanted(self, wait: bool = True) -> range:
        """The indices wanted next. Empty once none ever will be, or if paused without `wait`."""
        if wait and _is_paused(self.report):
            self._client._retry(self._watch)
        return range(self.report.count, self.report.target_count)

    def _watch(self) -> None:
        changes = self._client._start("WatchStudy", _encode("WatchStudy", **self._names))
        for change in changes:
            self.report = change.study.candidates[0]
            if not _is_paused(self.report):
                changes.cancel()
                return

    def send(self, observations: Any) -> None:
        """Sends a list or array of values, or of paths, and returns when all are stored."""
        first = self.report.count
        paths = len(observations) > 0 and hasattr(observations[0], "__len__")
        step = max(1, CHUNK // max(1, len(observations[0]))) if paths else CHUNK

        def message(start: int) -> bytes:
            part = observations[start : start + step]
            if paths:
                return _encode(
                    "Observe",
                    offset=first + start,
                    paths=[{"values": path} for path in part],
                    **self._names,
                )
            return _encode("Observe", offset=first + start, **self._names) + packed_values(part)

        # Encoding first lets a bad value raise here, and not inside gRPC's own thread.
        unanswered = [message(start) for start in range(0, max(1, len(observations)), step)]

        def attempt() -> None:
            for reply in self._client._start("StreamObservations", iter(unanswered.copy())):
                self.report = reply.candidate
                del unanswered[0]

        if len(unanswered) == 1:
            self.report = self._client._retry(
                lambda: self._client._start("Observe", unanswered[0])
            ).candidate
        else:
            self._client._retry(attempt)


def _is_paused(report: Any) -> bool:
    return enum_name(report, "state") == "contending" and report.target_count <= report.count
