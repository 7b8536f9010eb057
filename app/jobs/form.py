"""Reading what the page sends, and saying which of its fields an error belongs to."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from gainsmith.cli.options import as_number

Texts = tuple[tuple[str, str], ...]  # the fields that are filled in, by name


class FieldError(Exception):
    def __init__(self, field: str, words: str) -> None:
        super().__init__(words)
        self.field = field


@contextmanager
def blaming(field: str, *or_if_named: str) -> Iterator[None]:
    """Bad input in the block is this field's, unless the error names one of the others."""
    try:
        yield
    except (ValueError, RuntimeError) as error:
        named = (word for word in re.findall(r"\w+", str(error)) if word in or_if_named)
        raise FieldError(next(named, field), str(error)) from None


def optional_number(name: str, typed: str) -> float | None:
    with blaming(name):
        return as_number(typed, "it") if typed else None


@dataclass(frozen=True)
class Form:
    """An object of the page's JSON. Whatever is left out is empty."""

    entries: Mapping[str, object]

    @classmethod
    def of(cls, value: object) -> "Form":
        if not isinstance(value, dict):
            raise ValueError(f"expected an object, not {type(value).__name__}")
        return cls(value)

    def text(self, name: str) -> str:
        value = self.entries.get(name, "")
        if not isinstance(value, str):
            raise ValueError(f"{name} must be text")
        return value.strip()

    def part(self, name: str) -> "Form":
        return Form.of(self.entries.get(name, {}))

    def parts(self, name: str, most: int) -> list["Form"]:
        values = self.entries.get(name, [])
        if not isinstance(values, list) or len(values) > most:
            raise ValueError(f"{name} must be a list of at most {most}")
        return [*map(Form.of, values)]

    def texts(self) -> Texts:
        return tuple((name, self.text(name)) for name in self.entries if self.text(name))
