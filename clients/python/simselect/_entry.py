"""What `select`, `estimate`, `optimize` and `sweep` do around a call."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec

from ._client.api import SPEC
from ._client.client import SimselectError
from ._client.keywords import fields_of, unknown
from ._log import LOGGER
from ._results.result import Result

_P = ParamSpec("_P")


def entry_point(function: Callable[_P, Result]) -> Callable[_P, Result]:
    """Refuses misspelt keywords, and keeps Ctrl-C's traceback from burying the result."""

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> Result:
        _check_names(function, arguments, keywords)
        try:
            return function(*arguments, **keywords)
        except KeyboardInterrupt as interrupt:
            LOGGER.debug("simselect was interrupted here", exc_info=True)
            vars(interrupt).setdefault("result", None)
            raise interrupt.with_traceback(None) from None

    return call


def _check_names(
    function: Callable[..., Any], arguments: tuple[Any, ...], keywords: Mapping[str, Any]
) -> None:
    signature = inspect.signature(function)
    own = [name for name, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD]
    accepted = {*own, *fields_of(SPEC)}
    for key, value in keywords.items():
        # A keyword that is None never reaches the spec.
        if key in accepted or value is None:
            continue
        problem = unknown(f"{function.__name__}()", "keyword", key, [*own, *SPEC.fields_by_name])
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            # A required argument is missing too, which is a TypeError in any function.
            raise TypeError(problem) from None
        if "objectives" in own and not keywords.keys() & {"minimize", "objectives"}:
            raise TypeError(problem)
        raise SimselectError(problem, "INVALID_ARGUMENT")
