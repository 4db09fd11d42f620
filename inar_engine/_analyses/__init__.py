"""Long analyses that run in chunks. A module or package here defines ``ANALYSIS``."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import TypeAdapter

from inar_engine._core.analysis import Task
from inar_engine._core.errors import InputError
from inar_engine._core.record import Record, parse, show
from inar_engine._diagnostics.arguments import series_for
from inar_engine._model import Model
from inar_engine._registry import analyses


def analyze(
    name: str,
    model: Model,
    y: Any,
    request: Record | Mapping[str, Any] | None = None,
    *,
    progress: Callable[[int, int], None] | None = None,
) -> Any:
    """Run ``backtest``, ``bootstrap``, ``compare`` or ``outliers`` here, and return its record.

    ``y`` is the series that the model has seen, as a ``Series`` or as counts. ``progress`` is
    called with (done, total) after each chunk.
    """
    if name not in analyses():
        raise InputError(
            f"name is {show(name)}; the analyses are {', '.join(analyses())}",
            code="unknown_analysis",
        )
    analysis = analyses()[name]
    fields = {} if request is None else request
    parsed = parse(TypeAdapter(analysis.request), fields, "request", "invalid_request")
    return analysis.run(Task(parsed, model, series_for(model, y)), progress)
