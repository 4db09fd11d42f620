"""Finding the registered families and analyses, and the spec union built from them."""

import importlib
import operator
import pkgutil
from collections.abc import Mapping
from functools import cache, reduce
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter

from inar_engine._core.analysis import Analysis
from inar_engine._core.family import Family
from inar_engine._core.process import Spec
from inar_engine._core.record import parse

DEFAULT_FAMILY = "auto"


def _discover(package: str, attribute: str) -> dict[str, Any]:
    names = [
        found.name for found in pkgutil.iter_modules(importlib.import_module(package).__path__)
    ]
    modules = [importlib.import_module(f"{package}.{name}") for name in names]
    entries = [getattr(module, attribute) for module in modules if hasattr(module, attribute)]
    return {entry.name: entry for entry in entries}


@cache
def families() -> Mapping[str, Family[Any]]:
    return _discover("inar_engine._families", "FAMILY")


@cache
def analyses() -> Mapping[str, Analysis[Any, Any]]:
    return _discover("inar_engine._analyses", "ANALYSIS")


def _with_default_family(value: object) -> object:
    return {"family": DEFAULT_FAMILY, **value} if isinstance(value, Mapping) else value


@cache
def spec_union() -> Any:
    """The annotation of a pydantic field that takes any family's spec."""
    union = reduce(operator.or_, [family.spec for family in families().values()])
    return Annotated[union, Field(discriminator="family"), BeforeValidator(_with_default_family)]


@cache
def _spec_adapter() -> TypeAdapter[Spec]:
    return TypeAdapter(spec_union())


def parse_spec(spec: Spec | Mapping[str, Any] | None) -> Spec:
    """Validate a spec. ``None`` or no ``family`` means ``auto``."""
    if isinstance(spec, Spec):
        return spec
    return parse(_spec_adapter(), {} if spec is None else spec, "model", "invalid_spec")
