"""Finds the stored study that a call goes on with, or else one whose observations it can reuse."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._client.api import enum_name
from .._client.client import Client, SimselectError
from .._log import say
from .._models.output import quoted
from .._questions.form import Form
from .._questions.measures import MeasureRequest
from .._questions.question import dropped_from
from .fingerprint import fingerprint
from .identity import Identity

#: Fingerprints of the model, the designs and the question; the naming of the measures; and the
#: number of a study that went on without dropped candidates.
_ID = re.compile(r"python-(\w+)-(\w+)-(\w+)-(plain|all|some|listed)(-\d+)?")
_IF_CHANGED = "give a new model_version= if files or settings that the model reads have changed"


@dataclass(frozen=True)
class _Kin:
    """A stored study of the same model."""

    study: Any
    designs: str
    naming: str

    @property
    def measures(self) -> list[str]:
        return [measure.name for measure in self.study.spec.measures]

    def form(self, request: MeasureRequest) -> Form:
        spec, labels = self.study.spec, self.measures if self.naming in ("all", "some") else None
        is_steady_state = enum_name(spec, "output") == "steady_state"
        form = Form.of(request, labels, is_steady_state, spec.path_length or None)
        bounded = [(None, spec), *((measure.name, measure) for measure in spec.measures)]
        return replace(form, bools=frozenset(name for name, of in bounded if of.bounds.presumed))

    def has_measures_of(self, form: Form) -> bool:
        if {self.naming, form.naming} <= {"all", "some"}:
            return set(form.measures) <= set(self.measures)
        # Values without names of their own are read by position.
        return (self.naming, self.measures) == (form.naming, list(form.measures))


class Archive:
    """What a store has for one call. `question` is the spec without what the model shows."""

    def __init__(
        self,
        client: Client,
        identity: Identity,
        request: MeasureRequest,
        question: Mapping[str, Any],
        *,
        may_drop: bool,
    ) -> None:
        self._client, self._identity, self._request = client, identity, request
        self._question = question
        asked = fingerprint([_canonical(question), _canonical(vars(request))])
        self._stem = f"python-{identity.model}-{identity.designs}-{asked}"
        self._kin: list[_Kin] = []
        self._has_other_models = False
        for listed in client.list_studies():
            if not (parts := _ID.fullmatch(listed.study_id)):
                continue
            if parts[1] != identity.model:
                self._has_other_models = True
            elif (study := client.get_study(listed.study_id)).total_count:
                self._kin.append(_Kin(study, parts[2], parts[4]))
        # A call that drops no candidate gives another chance to those that an earlier one dropped.
        while not may_drop and (same := self._same()) and not same.study.HasField("search"):
            if not dropped_from(client, same.study):
                break
            self._stem += "r"

    def _same(self) -> _Kin | None:
        same = (kin for kin in self._kin if kin.study.study_id == f"{self._stem}-{kin.naming}")
        return next(same, None)

    def resume(self) -> tuple[Any, Form] | None:
        """The study of the same call, if there is one."""
        if not (kin := self._same()):
            return None
        if kin.study.stop_reason:
            news = f"this study has finished before, with {kin.study.total_count:,} observations"
        else:
            news = f"resuming at {kin.study.total_count:,} stored observations"
        say(f"{news}; {_IF_CHANGED}")
        return kin.study, kin.form(self._request)

    def known_form(self) -> Form | None:
        """The form of the output, if a study that can be reused shows it. That saves a run."""
        for kin in self._kin:
            try:
                form = kin.form(self._request)
            except ValueError:
                continue
            lacks_measures = kin.naming == "some" and self._request.listed is None
            if not lacks_measures and not self._obstacle(kin, form):
                return form
        return None

    def create(self, spec: Mapping[str, Any], form: Form) -> Any:
        """A new study, which starts from the stored one that has most for it."""
        study_id = f"{self._stem}-{form.naming}"
        self._identity.record()
        reason = None
        if self._has_other_models:
            reason = "the model's code, a value that it refers to, or the seed has changed"
        for kin in sorted(self._kin, key=self._shared_count, reverse=True):
            if obstacle := self._obstacle(kin, form):
                reason = obstacle
                continue
            try:
                study = self._client.create_study(study_id, spec, kin.study.study_id)
            except SimselectError as error:
                if "start_from" not in str(error):
                    raise
                reason = str(error)
            else:
                say(f"reusing {study.reused_count:,} stored observations; {_IF_CHANGED}")
                return study
        study = self._client.create_study(study_id, spec)
        if reason:
            say(f"nothing stored is reused, since {reason}")
        return study

    def _shared_count(self, kin: _Kin) -> int:
        names, has_space = set(self._question["candidates"]), "space" in self._question
        reports = kin.study.candidates
        return sum(report.count for report in reports if has_space or report.name in names)

    def _obstacle(self, kin: _Kin, form: Form) -> str | None:
        spec = kin.study.spec
        changed = self._identity.changed_since(kin.designs, spec)
        if not self._shared_count(kin):
            return "the candidates have other names"
        if changed is None:
            return "some candidates have changed or are left out"
        if changed:
            return (
                f"the design behind {quoted(changed, 5)} has changed; a new name keeps the others'"
            )
        if spec.common_random_numbers != bool(self._question["common_random_numbers"]):
            return "common_random_numbers has changed"
        if not kin.has_measures_of(form):
            return "other measures were stored"
        if kin.study.HasField("search"):
            return "a search is only resumed, by the same call"
        return None


def _canonical(value: Any) -> Any:
    """The same for questions that differ only in the order of keywords or the types of numbers."""
    if isinstance(value, Mapping):
        return sorted(
            (str(key), _canonical(each)) for key, each in value.items() if each is not None
        )
    if isinstance(value, list | tuple):
        return tuple(map(_canonical, value))
    return float(value) if hasattr(value, "__float__") else value
