"""Strategies on their way to another process, as a class's name and its fields."""

from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import PlainValidator, TypeAdapter

from services.cdn.strategy import Strategy


def packed(strategy: Strategy) -> tuple[str, Strategy]:
    return f"{type(strategy).__module__}:{type(strategy).__qualname__}", strategy


def _unpacked(sent: tuple[str, Any]) -> Any:
    return TypeAdapter(resolve_name(sent[0])).validate_python(sent[1])


SentStrategy = Annotated[Strategy, PlainValidator(_unpacked)]
