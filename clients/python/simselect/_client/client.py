"""The full client: any call, repeated while the server is away."""

import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import grpc
from google.protobuf import json_format

from .._models.output import flat_rows
from . import waiting
from .api import METHODS, SPEC, message_class, packed_values
from .channel import Channel, is_outage
from .gate import GATE
from .keywords import problems

#: A file's path.
_File = str | os.PathLike[str] | None
#: The most values in one message.
CHUNK = 20_000
_RETRY_SECONDS = 0.1


class SimselectError(Exception):
    """A call was refused, or the server could not be reached.

    Args:
        message: What went wrong, in words.
        code: The value of the attribute `code`.

    Attributes:
        code: The name of the gRPC status, such as "INVALID_ARGUMENT", or None if there is none.
        result: If this error ended `select`, `estimate`, `optimize` or `sweep`, the Result so far.
            It is None otherwise, and also if the study had not begun or the server is gone.

    Example:
        >>> import simselect
        >>> with simselect.private_server() as address, simselect.Client(address) as client:
        ...     try:
        ...         client.get_study("missing")
        ...     except simselect.SimselectError as error:
        ...         print(error.code, error.is_outage)
        NOT_FOUND False
    """

    result: Any = None

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code

    @property
    def is_outage(self) -> bool:
        """True if the server could not be reached, and False if it refused the call."""
        return self.code in ("UNAVAILABLE", "CANCELLED", "UNKNOWN", "INTERNAL")


class Client:
    """A connection to a server, for simulators that you run yourself.

    Replies are the messages of the `.proto` files. Threads and forked processes may share a client.

    A setting that you leave out comes from the environment: SIMSELECT_SERVER, SIMSELECT_TOKEN,
    SIMSELECT_CA_CERT, SIMSELECT_CLIENT_CERT or SIMSELECT_CLIENT_KEY. Pass an empty string to ignore
    one of these variables.

    Args:
        server: The server's address. The default is "127.0.0.1:50051". A wrong address shows only
            at the first call.
        token: The access token, if the server asks for one.
        ca_cert: The PEM file of the authority that signed the server's certificate. It turns TLS
            on.
        client_cert: The PEM file of this client's certificate, for mutual TLS.
        client_key: The PEM file of that certificate's key.
        patience: For how many seconds a call is repeated while the server is away, which means that
            it cannot be reached. Calls are repeated only if the server has answered this client
            before, and each answer starts the time afresh.

    Raises:
        OSError: A PEM file cannot be read.

    Example:
        The examples of the methods assume an open `client` like this one, and its study "shop".

        >>> import simselect
        >>> with simselect.private_server() as address, simselect.Client(address) as client:
        ...     spec = {"candidates": ["a", "b"], "objective": "OBJECTIVE_MINIMIZE"}
        ...     spec |= {"output": "OUTPUT_REPLICATIONS", "indifference_zone": 0.5}
        ...     client.create_study("shop", spec).study_id
        'shop'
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
        self._channel = Channel(address, files, patience)
        token = setting(token, "TOKEN").strip()
        self._metadata = (("authorization", f"Bearer {token}"),) if token else ()
        self._patience = patience
        self._answered = False

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the connection and every call on it. The end of a `with` block does the same.

        Example:
            >>> client.close()
        """
        self._channel.close()

    def _start(self, name: str, encoded: bytes | Iterator[bytes]) -> Any:
        method = METHODS[name]
        kind = "_".join(
            "stream" if streams else "unary"
            for streams in (method.client_streaming, method.server_streaming)
        )
        path = f"/{method.containing_service.full_name}/{name}"
        with GATE.calling():
            stub = getattr(self._channel.get(), kind)(
                path, response_deserializer=message_class(method.output_type).FromString
            )
            return stub(encoded, metadata=self._metadata)

    def _exchange(self, attempt: Callable[[], Iterator[Any]], wait: waiting.Wait) -> Iterator[Any]:
        """The replies of `attempt`, which is started again after each outage that ends in time."""
        subject, away_since = wait.subject, None
        while True:
            try:
                for reply in attempt():
                    self._answered, away_since, wait.subject = True, None, subject
                    yield reply
                return
            except grpc.RpcError as error:
                away_since = time.monotonic() if away_since is None else away_since
                if not is_outage(error) or not self._may_return(time.monotonic() - away_since):
                    raise self._translated(error) from None
                wait.subject = f"the server at {self._channel.address} to return: {error.details()}"
                time.sleep(_RETRY_SECONDS)
                if self._channel.closed:
                    raise self._translated(error) from None

    def _may_return(self, seconds_away: float) -> bool:
        return self._answered and seconds_away < self._patience

    def _answer_to(self, method: str) -> str:
        return f"the server at {self._channel.address} to answer {method}"

    def _translated(self, error: grpc.RpcError) -> SimselectError:
        where = f"cannot reach a server at {self._channel.address}: " if is_outage(error) else ""
        if error.code() == grpc.StatusCode.UNIMPLEMENTED:
            where = "the server is too old for this package; upgrade it. "
        return SimselectError(f"{where}{error.details()}", error.code().name)

    def call(self, method: str, **fields: Any) -> Any:
        """Makes any call of the API except StreamObservations, which Feeder makes for you.

        Args:
            method: The call's name in the `.proto` files.
            **fields: The fields of its request.

        Returns:
            The reply. A call that streams its replies gives an iterator, and is not repeated after
            an outage.

        Raises:
            SimselectError: The server refused the call, or is away.
            KeyError: There is no such call.
            ValueError: The request has no such field, or an Observe has no `offset`.

        Example:
            >>> client.call("GetStudy", study_id="shop").study.total_count
            0
        """
        encoded = _encode(method, **fields)
        if METHODS[method].server_streaming:
            return self._replies(method, self._start(method, encoded))
        if method == "Observe" and "offset" not in fields:
            raise ValueError("Observe needs an offset here, or a repeat could count twice")
        return self._unary(method, encoded)

    def _unary(self, method: str, encoded: bytes) -> Any:
        attempts = 0

        def attempt() -> Iterator[Any]:
            nonlocal attempts
            attempts += 1
            try:
                yield self._start(method, encoded)
            except grpc.RpcError as error:
                gone = method == "DeleteStudy" and error.code() == grpc.StatusCode.NOT_FOUND
                if not gone or attempts == 1:
                    raise
                # The attempt whose reply was lost has deleted it.
                yield message_class(METHODS[method].output_type)()

        with waiting.waiting_for(self._answer_to(method)) as wait:
            (reply,) = self._exchange(attempt, wait)
        return reply

    def _replies(self, method: str, replies: Any) -> Iterator[Any]:
        subject, seconds = self._answer_to(method), None
        try:
            while True:
                with waiting.waiting_for(subject, seconds):
                    reply = next(replies, None)
                if reply is None:
                    return
                self._answered = True
                if method == "WatchStudy":
                    subject, seconds = "a watched study to change", waiting.SIMULATION_SECONDS
                yield reply
        except grpc.RpcError as error:
            raise self._translated(error) from None
        finally:
            replies.cancel()

    def _observe(self, messages: Sequence[bytes]) -> Iterator[Any]:
        """Sends encoded ObserveRequests in order, and gives the reply to each."""
        if len(messages) == 1:
            yield self._unary("Observe", messages[0])
            return
        answered = 0

        def attempt() -> Iterator[Any]:
            return _cancelling(self._start("StreamObservations", iter(messages[answered:])))

        with waiting.waiting_for(self._answer_to("StreamObservations")) as wait:
            for reply in self._exchange(attempt, wait):
                answered += 1
                wait.restart()
                yield reply

    def _export(self, study_id: str, candidate: str = "") -> Iterator[Any]:
        """Stored observations. After an outage they come again from the start."""
        encoded = _encode("ExportObservations", study_id=study_id, candidate=candidate)

        def attempt() -> Iterator[Any]:
            return _cancelling(self._start("ExportObservations", encoded))

        with waiting.waiting_for(self._answer_to("ExportObservations")) as wait:
            for reply in self._exchange(attempt, wait):
                wait.restart()
                yield reply

    def create_study(self, study_id: str, spec: Mapping[str, Any], start_from: str = "") -> Any:
        """Creates a study. If one with the same id and spec exists, it returns that one.

        Args:
            study_id: A name of your choice.
            spec: The question, as a dict with the fields of the message StudySpec. The keys may be
                in snake_case or camelCase. Write an enum's value in full, as "OBJECTIVE_MINIMIZE".
            start_from: The id of a study of the same model, whose observations are reused.

        Returns:
            The Study message.

        Raises:
            SimselectError: The spec is wrong, a study with this id has another spec, or the server
                is away.

        Example:
            >>> spec = {"candidates": ["a", "b"], "objective": "OBJECTIVE_MINIMIZE"}
            >>> spec |= {"output": "OUTPUT_REPLICATIONS", "budget": 1000}
            >>> client.create_study("depot", spec).spec.budget
            1000
        """
        fields = {
            "study_id": study_id,
            "spec": parsed(spec, SPEC, "spec"),
            "start_from": start_from,
        }
        return self.call("CreateStudy", **fields).study

    def open_study(
        self, rerun: Callable[[Sequence[Any]], Sequence[Sequence[float]]], **fields: Any
    ) -> Any:
        """Resumes the stored study of a model and a question, or creates one.

        A new study reuses what is stored of the same model. Before stored output is used, the
        server asks for some of it to be simulated again, to see whether the model has changed.

        Args:
            rerun: Your function that simulates those observations again. It gets a list of checks,
                each with a `candidate`, an `offset` and a `count`. It returns a list of values for
                each check.
            **fields: The fields of `OpenStudyRequest`, of which `model` and `spec` are required.

        Returns:
            The reply. Its `study` is the one to feed, and its `notes` say what was reused.

        Raises:
            SimselectError: The request was refused, or the server is away.

        Example:
            >>> import simselect
            >>> spec = {"candidates": ["a"], "output": "OUTPUT_REPLICATIONS"}
            >>> spec["precision"] = {"relative": 0.05}
            >>> with simselect.private_server() as address, simselect.Client(address) as client:
            ...     reply = client.open_study(lambda checks: [], model={"name": "shop"}, spec=spec)
            >>> reply.study.study_id
            'shop-1'
        """
        reruns, fields["spec"] = (
            list(fields.pop("reruns", ())),
            parsed(fields["spec"], SPEC, "spec"),
        )
        while (reply := self.call("OpenStudy", reruns=reruns, **fields)).checks:
            for check, values in zip(reply.checks, rerun(reply.checks), strict=True):
                where = {"candidate": check.candidate, "offset": check.offset, "tag": check.tag}
                reruns.append(where | {"values": [float(value) for value in values]})
        return reply

    def get_study(self, study_id: str) -> Any:
        """Fetches a study as it is now.

        Args:
            study_id: The id that it was created with.

        Returns:
            The Study message. `simselect.Result(study)` makes it readable.

        Raises:
            SimselectError: There is no such study, or the server is away.

        Example:
            >>> [report.name for report in client.get_study("shop").candidates]
            ['a', 'b']
        """
        return self.call("GetStudy", study_id=study_id).study

    def list_studies(self) -> list[Any]:
        """Lists all studies on the server.

        Returns:
            A ListedStudy message for each, with its id, state and times.

        Raises:
            SimselectError: The server refused the call, or is away.

        Example:
            >>> [each.study_id for each in client.list_studies()]
            ['shop']
        """
        studies, token = [], ""
        while True:
            page = self.call("ListStudies", page_size=1000, page_token=token)
            studies += page.studies
            if not (token := page.next_page_token):
                return studies

    def add_candidates(self, study_id: str, candidates: Iterable[str]) -> Any:
        """Adds candidates to a running study.

        Args:
            study_id: The study's id.
            candidates: Their names. Those that the study already has are passed over.

        Returns:
            The Study message.

        Raises:
            SimselectError: The study is missing or cannot take them, or the server is away.

        Example:
            >>> len(client.add_candidates("shop", ["b", "c"]).candidates)
            3
        """
        names = [candidates] if isinstance(candidates, str) else list(candidates)
        return self.call("AddCandidates", study_id=study_id, candidates=names).study

    def drop_candidate(
        self, study_id: str, candidate: str, reason: str = "", failure_count: int = 0
    ) -> Any:
        """Takes a candidate out of a running study, as when its simulator keeps failing.

        Args:
            study_id: The study's id.
            candidate: The candidate's name.
            reason: Why it is dropped. The study's warnings repeat this.
            failure_count: The number of its failed attempts that were not yet reported.

        Returns:
            The Study message.

        Raises:
            SimselectError: The study or the candidate is missing, or the server is away.

        Example:
            >>> study = client.drop_candidate("shop", "b", "its licence has expired")
        """
        fields = {"candidate": candidate, "reason": reason, "failure_count": failure_count}
        return self.call("DropCandidate", study_id=study_id, **fields).study


def parsed(fields: Mapping[str, Any], descriptor: Any, where: str) -> Any:
    """A spec or a measure as a message. A refusal calls it `where`."""
    named = _with_named_bounds(fields)
    try:
        return json_format.ParseDict(named, message_class(descriptor)())
    except json_format.ParseError as error:
        problem = next(problems(named, descriptor, where), str(error))
        raise SimselectError(problem, "INVALID_ARGUMENT") from None


def _with_named_bounds(fields: Mapping[str, Any]) -> dict[str, Any]:
    """A spec or a measure, in which bounds may be a pair."""
    named = dict(fields)
    bounds = named.get("bounds")
    if bounds is not None and not isinstance(bounds, Mapping):
        try:
            least, largest = map(float, [] if isinstance(bounds, str) else bounds)
        except (TypeError, ValueError):
            least = largest = math.nan
        if not math.isfinite(largest - least):
            problem = f"bounds: are {bounds!r}; give two finite numbers, such as (0, 1)"
            raise SimselectError(problem, "INVALID_ARGUMENT")
        named["bounds"] = {"min": least, "max": largest}
    if isinstance(measures := named.get("measures"), list | tuple):
        named["measures"] = [
            _with_named_bounds(each) if isinstance(each, Mapping) else each for each in measures
        ]
    return named


def _encode(method: str, **fields: Any) -> bytes:
    return bytes(message_class(METHODS[method].input_type)(**fields).SerializeToString())


def _cancelling(replies: Any) -> Iterator[Any]:
    """A stream's replies. The call ends when its reader does."""
    try:
        yield from replies
    finally:
        replies.cancel()


class Message(NamedTuple):
    """An ObserveRequest, and the indices of its observations."""

    indices: range
    encoded: bytes


def observe_messages(
    observations: Any,
    offset: int,
    measures: Sequence[str] = (),
    failure_count: int = 0,
    **fields: Any,
) -> list[Message]:
    """Values, paths, or rows of `measures`, as ObserveRequests of moderate size: at least one."""
    if measures:
        observations = flat_rows(observations, measures)
    paths = len(observations) > 0 and hasattr(observations[0], "__len__")
    width = len(measures) or 1
    step = max(1, CHUNK // (max(1, len(observations[0])) if paths else width))
    count = len(observations) // width

    def message(start: int) -> Message:
        part = observations[start * width : (start + step) * width]
        indices = range(offset + start, offset + min(start + step, count))
        own = {"offset": indices.start, "failure_count": 0 if start else failure_count}
        if paths:
            rows = [{"values": path} for path in part]
            return Message(indices, _encode("Observe", paths=rows, **own, **fields))
        return Message(indices, _encode("Observe", **own, **fields) + packed_values(part))

    # Encoding first lets a bad value raise here, and not inside gRPC's own thread.
    return [message(start) for start in range(0, max(1, count), step)]
