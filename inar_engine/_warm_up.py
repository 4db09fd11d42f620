"""Compiling every kernel ahead of the first request."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from inar_engine._core.errors import InarError
from inar_engine._fitting import fit
from inar_engine._input.series import make_series
from inar_engine._registry import families


def warm_up(names: Iterable[str] | None = None) -> None:
    """Compile the named families' kernels (all by default), or load them from the disk cache."""
    rng = np.random.default_rng(0)
    arrivals = rng.poisson(1.0, (2, 62)).astype(np.float64)
    counts = arrivals[:, 2:] + arrivals[:, 1:-1]
    counts[:, 30] = np.nan
    single, several = make_series(counts[0]), make_series({"a": counts[0], "b": counts[1]})
    for name in families() if names is None else names:
        family = families()[name]
        series = several if family.takes_columns else single
        for spec in family.warm_up:
            model = fit(series, {"family": name, **spec})
            model._process.one_step(model._state, series.y[:3], model._future(3, None))
            model.simulate(2)
            for law in model.forecast(3):
                law.quantile([0.5, 0.999])
                law.sf(law.mode)
                law._pmf_range(0, 2)
            with suppress(InarError):
                model.stationary()
