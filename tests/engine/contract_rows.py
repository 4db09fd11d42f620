"""One row per family variant. A new family adds its row, and the contract suite does the rest."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inar_engine import fit, from_params
from tests.engine import contract_references as references


@dataclass(frozen=True)
class Row:
    name: str
    spec: Mapping[str, Any]
    params: Mapping[str, Any]
    """The truth that series are simulated from."""
    reference: Callable | None
    """The likelihood by enumeration, from ``contract_references``."""
    recovered: tuple[str, ...]
    """The parameters that a fit must find again."""
    points: int = 1500
    exact_gaps: bool = True
    """Whether a point after a gap is filtered exactly."""
    source: Mapping[str, Any] | None = None
    """The spec that ``params`` belong to, for a family that only chooses among others."""

    @cached_property
    def truth(self):
        return from_params(self.source or self.spec, self.params)

    @cached_property
    def counts(self):
        """A simulated series as an array, with a column per series where there are several."""
        return self.truth.simulate(self.points + 50, seed=1)[0, 50:].astype(float)

    @cached_property
    def fitted(self):
        return fit(self.as_input(self.counts), self.spec)

    def as_input(self, counts):
        """Counts in the form that ``fit`` and ``update`` take."""
        counts, names = np.asarray(counts, dtype=float), self.truth._columns
        if not names:
            return counts
        counts = counts if counts.ndim == 2 else np.tile(counts[:, None], len(names))
        return dict(zip(names, counts.T, strict=True))


_STICKY = [[0.7, 0.2, 0.1], [0.1, 0.6, 0.3], [0.3, 0.1, 0.6]]
_RESTLESS = [[0.1, 0.8, 0.1], [0.2, 0.1, 0.7], [0.6, 0.3, 0.1]]
_TWO_STATES = {"transition": [[0.9, 0.1], [0.2, 0.8]], "initial": [2 / 3, 1 / 3]}
_REGIMES = [{"alpha": [0.6], "lambda": 3.0}, {"alpha": [0.3], "lambda": 1.5}]

ROWS = [
    Row(
        "inar",
        {"family": "inar", "innovation": "poisson"},
        {"alpha": [0.5], "lambda": 2.0},
        references.inar,
        ("alpha", "lambda"),
    ),
    Row(
        "hmm",
        {"family": "hmm", "states": 3},
        {"means": [1.0, 6.0, 15.0], "transition": _STICKY, "initial": [0.2, 0.5, 0.3]},
        references.hmm,
        ("means", "transition"),
    ),
    Row(
        "hmm-binomial-stationary",
        {"family": "hmm", "innovation": "binomial", "trials": 8, "initial": "stationary"},
        {"means": [1.5, 6.0], **_TWO_STATES},
        references.hmm,
        ("means", "transition"),
    ),
    Row(
        "markov",
        {"family": "markov", "order": 2},
        {"values": [1, 4], "transition": [[0.8, 0.2], [0.3, 0.7], [0.6, 0.4], [0.45, 0.55]]},
        references.markov,
        ("values", "transition"),
    ),
    Row(
        "mtd",
        {"family": "mtd", "order": 2},
        {"values": [0, 1, 3], "weights": [0.6, 0.4], "transition": _STICKY},
        references.mtd,
        ("weights", "transition"),
    ),
    Row(
        "mtd-per-lag",
        {"family": "mtd", "order": 2, "matrices": "per_lag"},
        {"values": [0, 1, 3], "weights": [0.5, 0.5], "transition": [_STICKY, _RESTLESS]},
        references.mtd,
        ("values",),  # The matrices are not identified; their one-step laws are compared instead.
    ),
    Row(
        "darma-dar",
        {"family": "darma", "order": 2, "innovation": "negative_binomial"},
        {"alpha": [0.4, 0.2], "beta": [], "mean": 4.0, "size": 2.0},
        references.darma,
        ("alpha", "mean", "size"),
        points=3000,
    ),
    Row(
        "darma",
        {"family": "darma", "ma_order": 2},
        {"alpha": [0.7], "beta": [0.2, 0.25], "lambda": 4.0},
        references.darma,
        ("alpha", "beta", "lambda"),
        points=800,
    ),
    Row(
        "inma",
        {"family": "inma", "order": 2},
        {"beta": [0.6, 0.3], "lambda": 1.2},
        references.inma,
        ("beta", "lambda"),
    ),
    Row(
        "inma-geometric",
        {"family": "inma", "innovation": "geometric"},
        {"beta": [0.5], "p": 0.6},
        references.inma,
        ("beta", "p"),
    ),
    Row(
        "inarma",
        {"family": "inarma"},
        {"alpha": [0.6], "beta": [0.7], "lambda": 1.0},
        references.inarma,
        ("alpha", "beta", "lambda"),
        points=800,
    ),
    Row(
        "inbl",
        {"family": "inbl"},
        {"alpha": [0.3], "beta": [], "gamma": [[0.12]], "lambda": 1.2},
        references.inbl,
        ("alpha", "gamma", "lambda"),
    ),
    Row(
        "vector_inar",
        {"family": "vector_inar"},
        {"columns": ["a", "b"], "alpha": [[0.4, 0.1], [0.3, 0.5]], "lambda": [1.5, 0.7]},
        references.vector_inar,
        ("alpha", "lambda"),
    ),
    Row(
        "branching",
        {"family": "branching"},
        {"offspring_mean": 0.6, "lambda": 1.5},
        references.branching,
        ("offspring_mean", "lambda"),
    ),
    Row(
        "branching-geometric-wls",
        {
            "family": "branching",
            "offspring": "geometric",
            "innovation": "geometric",
            "method": "wls",
        },
        {"offspring_mean": 0.5, "p": 0.4},
        references.branching,
        ("offspring_mean", "p"),
    ),
    Row(
        "threshold",
        {"family": "threshold"},
        {"threshold": 4, "regimes": _REGIMES},
        references.regimes,
        ("threshold", "regimes"),
    ),
    Row(
        "threshold-delayed-cls",
        {"family": "threshold", "delay": 3, "method": "cls"},
        {"threshold": 4, "regimes": _REGIMES},
        references.regimes,
        ("threshold", "regimes"),
        points=3000,
    ),
    Row(
        "switching",
        {"family": "switching", "delay": 2},
        {
            "gate": [-2.0, 0.3],
            "regimes": [{"alpha": [0.3], "lambda": 1.0}, {"alpha": [0.5], "lambda": 5.0}],
        },
        references.regimes,
        ("gate", "regimes"),
        points=3000,
    ),
]
