"""What makes two studies' observations the same: the model, its seed, and the designs."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._models.model import Model
from .fingerprint import fingerprint

#: A model may fill a cache or count its calls. This has what the result was before it ran, by its
#: name and its fingerprint afterwards, so that a notebook's second call still finds the study.
_BEFORE_RUNNING: dict[tuple[str | None, str], str] = {}


class Identity:
    """Fingerprints. A study's id has room for only one of all designs; `file` keeps each one's."""

    def __init__(self, model: Model, version: object, file: Path | None) -> None:
        self._model, self._version, self._file = model, version, file
        self._parts = {
            name: _BEFORE_RUNNING.get((name, digest), digest)
            for name, digest in self._look().items()
        }
        self.model = self._parts[None]
        self._designs = {name: digest for name, digest in self._parts.items() if name is not None}
        self.designs = _together(self._designs)
        self._records = self._read()

    def _look(self) -> dict[str | None, str]:
        model = self._model
        designs = model.space.meanings() if model.space else model.candidates
        whole = model.simulate, self._version, model.seed, model.space is None
        return {None: fingerprint(whole)} | {
            name: fingerprint(design) for name, design in designs.items()
        }

    def note_side_effects(self) -> None:
        """Call this when the model has run."""
        for name, digest in self._look().items():
            if digest != self._parts[name]:
                _BEFORE_RUNNING[name, digest] = self._parts[name]

    def changed_since(self, designs: str, spec: Any) -> list[str] | None:
        """The names that stood for something else in a stored study. None if that is not known."""
        before = self._records.get(designs)
        if before is None:
            before = {name: self._designs.get(name, "") for name in _names_in(spec)}
            if designs not in (self.designs, _together(before)):
                return None
        return [
            name for name, digest in before.items() if self._designs.get(name, digest) != digest
        ]

    def record(self) -> None:
        if self._file is not None and self.designs not in self._records:
            draft = self._file.with_name(f"{self._file.name}.new")
            # Without the file less is reused, and nothing is wrong.
            with suppress(OSError):
                draft.write_text(json.dumps(self._records | {self.designs: self._designs}))
                os.replace(draft, self._file)

    def _read(self) -> dict[str, dict[str, str]]:
        with suppress(OSError, ValueError, AttributeError):
            if self._file is not None:
                records = json.loads(self._file.read_text()).items()
                return {key: each for key, each in records if key == _together(each)}
        return {}


def _together(designs: dict[str, str]) -> str:
    return fingerprint(sorted(designs.items()))


def _names_in(spec: Any) -> Iterable[str]:
    if not spec.space:
        return list(spec.candidates)
    return [
        name
        for parameter in spec.space
        for name in [f"{parameter.name}={each}" for each in parameter.choices] or [parameter.name]
    ]
