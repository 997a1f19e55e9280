"""Tells the server which model this is: fingerprints of its code and seed, and of each design."""

import re
from collections.abc import Iterable
from typing import Any

from .._client.client import Client
from .._models.model import Model
from .fingerprint import fingerprint

#: A model may fill a cache or count its calls. This has what the result was before it ran, by its
#: name and its fingerprint afterwards, so that a notebook's second call still finds the study.
_BEFORE_RUNNING: dict[tuple[str | None, str], str] = {}
#: The ids of release 0.2.0 began with the fingerprints of the model and of all designs together.
_EARLIER_ID = re.compile(r"python-(\w{12})-(\w{12})-\w+-[a-z]+(-\d+)?")


class Identity:
    def __init__(self, model: Model, version: object) -> None:
        self._model, self._version = model, version
        self._parts = {
            name: _BEFORE_RUNNING.get((name, digest), digest)
            for name, digest in self._look().items()
        }
        self._designs = {name: digest for name, digest in self._parts.items() if name is not None}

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

    def fields(self) -> dict[str, Any]:
        """Those of the API's Model."""
        return {"name": "python", "version": self._parts[None], "part_versions": self._designs}

    def earlier_studies(self, client: Client) -> list[dict[str, str]]:
        """What release 0.2.0 stored of this model, with these designs or some of them."""
        found = []
        for listed in sorted(client.list_studies(), key=lambda it: it.create_time.ToNanoseconds()):
            parts = _EARLIER_ID.fullmatch(listed.study_id)
            if parts and parts[1] == self._parts[None]:
                lists = self._designs, _names_in(client.get_study(listed.study_id).spec)
                if parts[2] in map(self._together, lists):
                    found.append({"study_id": listed.study_id})
        return found

    def _together(self, names: Iterable[str]) -> str:
        return fingerprint(sorted((name, self._designs.get(name, "")) for name in names))


def _names_in(spec: Any) -> Iterable[str]:
    if not spec.space:
        return list(spec.candidates)
    return [
        name
        for parameter in spec.space
        for name in [f"{parameter.name}={each}" for each in parameter.choices] or [parameter.name]
    ]
