"""Observations on their way to the server, while their simulator goes on."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._log import LOGGER
from .client import CHUNK, Client, Message, SimselectError, _encode

#: A simulator waits while this many bytes are not yet stored.
_MOST_BYTES = 8 << 20


class Backlog:
    """Sends messages in order. Those that arrive during one commit share the next.

    Its thread is no daemon, so Python does not exit before they are stored or have failed.
    """

    def __init__(self, client: Client, on_reply: Callable[[Any], None]) -> None:
        self._client, self._on_reply = client, on_reply
        self._changed = threading.Condition()
        self._waiting: list[Message] = []
        self._bytes = 0
        self._error: Exception | None = None
        self._is_sending = False
        #: The index after the last one that was added, until `flush` or an error.
        self.end = 0

    def add(self, messages: Sequence[Message]) -> None:
        """Takes the next messages, unless an earlier one has failed."""
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < _MOST_BYTES)
            self.check()
            self._waiting += messages
            self._bytes += sum(len(message.encoded) for message in messages)
            self.end = messages[-1].indices.stop
            if not self._is_sending:
                threading.Thread(target=self._run, name="simselect-feeder", daemon=False).start()
                self._is_sending = True

    def flush(self) -> None:
        """Waits until all is stored."""
        with self._changed:
            self._changed.wait_for(lambda: not self._is_sending)
            self.end = 0
            self.check()

    def check(self) -> None:
        """Raises, once, the error of a message that has failed. Those after it were given up."""
        if (error := self._error) is not None:
            self._error, self.end = None, 0
            raise error

    def _run(self) -> None:
        try:
            while messages := self._take():
                self._deliver(messages)
                with self._changed:
                    self._bytes -= sum(len(message.encoded) for message in messages)
                    self._changed.notify_all()
        except Exception as error:
            # The program may never call again.
            LOGGER.error("simselect could not store what was sent with wait=False: %s", error)
            with self._changed:
                self._waiting, self._bytes, self._is_sending, self._error = [], 0, False, error
                self._changed.notify_all()

    def _take(self) -> list[Message]:
        with self._changed:
            messages, self._waiting = self._waiting, []
            if not messages:
                self._is_sending = False
                self._changed.notify_all()
            return messages

    def _deliver(self, messages: list[Message]) -> None:
        groups, stored = list(_grouped(messages)), 0
        try:
            for reply in self._client._observe([_joined(group) for group in groups]):
                self._on_reply(reply)
                stored += 1
        except SimselectError as error:
            if error.is_outage:
                raise
            # One by one, all before the faulty message is stored, and the error is its own.
            rest = [message.encoded for group in groups[stored:] for message in group]
            for reply in self._client._observe(rest):
                self._on_reply(reply)


def _grouped(messages: list[Message]) -> Iterator[list[Message]]:
    group: list[Message] = []
    size = 0
    for message in messages:
        if group and size + len(message.encoded) > 8 * CHUNK:
            yield group
            group, size = [], 0
        group.append(message)
        size += len(message.encoded)
    yield group


def _joined(group: list[Message]) -> bytes:
    """Protobuf reads messages end to end as one: lists are joined, and the last offset counts."""
    first = _encode("Observe", offset=group[0].indices.start)
    return b"".join([*(message.encoded for message in group), first])
