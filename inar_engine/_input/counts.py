"""Validating counts and covariates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from inar_engine._core.arrays import Floats
from inar_engine._core.errors import InputError
from inar_engine._core.record import show
from inar_engine._core.series import MAX_COUNT


def read_counts(values: Any, name: str = "y") -> Floats:
    """Whole numbers as float64, with NaN for each gap."""
    y = np.array(values, dtype=np.float64)
    wrong = np.flatnonzero((y < 0) | (y > MAX_COUNT) | (np.floor(y) < y))
    if len(wrong):
        raise InputError(
            f"{name}[{wrong[0]}] is {show(y[wrong[0]])}; a count is a whole number from 0 to 10^9",
            code="invalid_count",
        )
    return y


def read_columns(values: Any, name: str = "y") -> tuple[Floats, tuple[str, ...]]:
    """One series, or a mapping of named series as the columns of a matrix."""
    if not isinstance(values, Mapping):
        return read_counts(values, name), ()
    columns = [read_counts(column, f"{name}.{key}") for key, column in values.items()]
    return np.column_stack(columns), tuple(values)


def read_covariates(values: Mapping[str, Any], rows: int) -> tuple[Floats, tuple[str, ...]]:
    """Named columns of ``rows`` numbers as a matrix, with NaN where a value is absent."""
    x = np.column_stack([np.array(column, dtype=np.float64) for column in values.values()])
    if len(x) != rows:
        raise InputError(f"x has {len(x)} rows, and {rows} are needed", code="invalid_covariates")
    return x, tuple(values)
