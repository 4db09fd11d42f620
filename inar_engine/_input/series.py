"""Building a ``Series`` from a user's values."""

from collections.abc import Mapping
from typing import Any

from inar_engine._core.series import Series, Steps
from inar_engine._input.counts import read_columns, read_covariates


def make_series(y: Any, *, x: Mapping[str, Any] | None = None) -> Series:
    """Validate counts, and the covariates that go with them."""
    counts, columns = read_columns(y)
    values, names = read_covariates(x, len(counts)) if x else (None, ())
    return Series(counts, Steps(0, len(counts), None, names, values), columns)
