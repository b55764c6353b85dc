"""Putting a site file's mistakes into words: the place, the cause and the cure."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ops.errors import USER_ERRORS, UserError

_MOST_SHOWN = 40
_EXPECTED = {
    "float": "a number, with a decimal point and no unit",
    "int": "a whole number",
    "finite": "a finite number",
    "string_type": "text in quotes",
    "bool": "true or false",
    "tuple": "a list in [ ]",
    "dict": "a table",
    "model": "a table",
    "date": "a date, as 2024-03-31",
}


def nearest(name: str, known: Iterable[str], kind: str) -> str:
    """A cure for a name that is not known."""
    by_lower = {each.lower(): each for each in known}
    near = [each for each in by_lower if each.startswith(f"{name.lower()}_")]
    near = get_close_matches(name.lower(), near or by_lower, 1, 0.0 if near else 0.6)
    if near:
        return f"Did you mean {by_lower[near[0]]}?"
    return f"The {kind} are: {', '.join(by_lower.values())}." if by_lower else f"There are no {kind}."


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _keys_beside(model: type[BaseModel], document: Any, path: Sequence[str | int]) -> list[str]:
    """The keys of the table at `path`. Of the tables that may stand there, the one most like what was written."""
    candidates, named = [model], False
    for step in path:
        document = document[step]
        fields = [f for each in candidates for key, f in each.model_fields.items() if step == (f.alias or key)]
        if fields and not named:
            candidates = [found for field in fields for found in _models(field.annotation)]
        named = not named and any(str(field.annotation).startswith("dict") for field in fields)

    def likeness(each: type[BaseModel]) -> int:
        fields = {field.alias or key: field for key, field in each.model_fields.items()}
        return sum(1 + 9 * (value in get_args(fields[k].annotation)) for k, value in document.items() if k in fields)

    best = max(candidates, key=likeness, default=None)
    return [field.alias or key for key, field in best.model_fields.items()] if best else []


def _written_path(document: Any, error: ErrorDetails) -> list[str | int]:
    """The error's place, without the tags by which pydantic tells a union's members apart."""
    path: list[str | int] = []
    for index, step in enumerate(error["loc"]):
        steps = range(len(document)) if isinstance(document, list) else document if isinstance(document, dict) else ()
        if step in steps:
            document = document[step]
            path.append(step)
        elif index == len(error["loc"]) - 1 and error["type"] == "missing":
            path.append(step)
    return path


def place(*path: str | int) -> str:
    """As TOML would write it, with a list's entries counted from 1."""
    parts = (
        f"[{step + 1}]"
        if isinstance(step, int)
        else f".{step if re.fullmatch('[-_a-zA-Z0-9]+', step) else json.dumps(step, ensure_ascii=False)}"
        for step in path
    )
    return "".join(parts).removeprefix(".")


def _cause(error: ErrorDetails) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    if kind == "missing":
        return "this is required. Add it"
    if kind == "tuple_type" and isinstance(given, dict):
        return "give a list in [ ]. If it has a heading, write that in double brackets: [[ ]]"
    if kind == "union_tag_not_found":
        return f"it needs a {context['discriminator']}. Add it".replace("'", "")
    if kind == "union_tag_invalid":
        known = re.findall(r"'<?([^'<>]+)>?'", context["expected_tags"])
        return f"{context['tag']!r} is not a known type. {nearest(context['tag'], known, 'types')}"
    if kind == "value_error":
        return str(context["error"])
    expected = next((text for start, text in _EXPECTED.items() if kind.startswith(start)), None)
    text = (
        f"give {expected}" if expected else error["msg"].replace("Input should", "it must").replace("Tuple", "the list")
    )
    # Text is not repeated: it might be a secret written in the wrong place.
    return f"{text}, not {given:g}" if isinstance(given, float | int) and abs(given) < 1e300 else text


def _only_subtables(table: dict[str, Any]) -> bool:
    """As TOML makes it from a heading such as [plants.lake.units], where the plant itself has another name."""
    return bool(table) and table.keys() <= {"rules", "zones", "units", "signals"}


class Mistakes:
    """All that is wrong with one file, to be reported together."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.found: list[str] = []

    def add(self, where: str, cause: str) -> None:
        sentence = cause if cause.endswith((".", "?")) else f"{cause}."
        self.found.append(f"{where}: {sentence}" if where else sentence)

    @contextmanager
    def at(self, *path: str | int) -> Iterator[None]:
        """A user's mistake in the block is noted, and ends the block."""
        try:
            yield
        except USER_ERRORS as error:
            for line in str(error).splitlines():
                self.add(place(*path), line)

    def add_invalid(self, model: type[BaseModel], document: dict[str, Any], invalid: ValidationError) -> None:
        """A key that is missing because it was misspelt is one mistake, not two."""
        errors = [(_written_path(document, error), error) for error in invalid.errors()]
        meant = set()
        for path, error in errors:
            if error["type"] == "extra_forbidden":
                cure = nearest(str(path[-1]), _keys_beside(model, document, path[:-1]), "keys here")
                meant.add((*path[:-1], cure.removeprefix("Did you mean ").removesuffix("?")))
                self.add(place(*path), f"this key is not known. {cure}")
        for path, error in errors:
            if error["type"] == "missing" and len(path) == 3 and _only_subtables(error["input"]):
                meant.add(tuple(path))
                self.add(
                    place(*path[:2]),
                    f"it has nothing but its {' and '.join(error['input'])}. Add its [{place(*path[:2])}] table, or "
                    "write the same name in all of the headings",
                )
        for path, error in errors:
            follows = error["type"] == "too_short" and any(p != path and p[: len(path)] == path for p, _ in errors)
            if (
                error["type"] != "extra_forbidden"
                and not follows
                and not (error["type"] == "missing" and tuple(path) in meant)
            ):
                self.add(place(*path), _cause(error))

    def error(self) -> UserError:
        found = list(dict.fromkeys(self.found))
        if len(found) == 1:
            return UserError(f"{self._path}: {found[0]}")
        more = [f"and {len(found) - _MOST_SHOWN} more."] if len(found) > _MOST_SHOWN else []
        return UserError("\n  ".join([f"{self._path} has {len(found)} mistakes:", *found[:_MOST_SHOWN], *more]))
