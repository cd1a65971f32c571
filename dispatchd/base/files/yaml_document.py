"""YAML into a pydantic model, with the file, line and key of any mistake.

Scalars stay text until the model says what they are, because YAML's own guesses turn `0112`, `no` and `12:30` into
numbers and booleans.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self, TypeVar

import yaml
from pydantic import BaseModel, ValidationError
from yaml.reader import ReaderError

from dispatchd.base.errors import Failure
from dispatchd.base.files.mistakes import explain
from dispatchd.base.files.numbers import doubtful_mark
from dispatchd.base.files.text import Warn, printable, read_text, unheard
from dispatchd.base.files.typed_fields import UNITS

Model = TypeVar("Model", bound=BaseModel)
KeyPath = tuple[str | int, ...]

_MOST_BYTES = 4_000_000
_MOST_VALUES = 200_000  # Aliases can multiply a small file.
_DEEPEST = 32
_NO_BREAK_SPACE = re.compile("^ *(-|[\\w.]+:)?\xa0", re.MULTILINE)
_NULLS = {"", "~", "null", "Null", "NULL"}


class YamlDocument:
    def __init__(self, text: str, source: str) -> None:
        self._source = source
        self._origins: dict[KeyPath, str] = {(): source}
        self._values_left = _MOST_VALUES
        self.data = self._parse(text, (), None)

    @classmethod
    def read(cls, path: Path, warn: Warn = unheard) -> Self:
        return cls(read_text(path, _MOST_BYTES, warn), str(path))

    def override(self, key: str, text: str, origin: str) -> None:
        """Set a dotted key as if the file said so; mistakes in it are laid at `origin`."""
        *parents, last = path = tuple(key.split("."))
        section = self.data = self.data or {}
        for depth, name in enumerate(parents, 1):
            if isinstance(section, dict):
                section[name] = section.get(name) or {}
                section = section[name]
                self._origins.setdefault(path[:depth], origin)
        if not isinstance(section, dict):
            raise Failure(f"{origin}: {'.'.join(parents) or self._source} does not hold keys")
        self._origins[path] = origin
        section[last] = self._parse(text, path, origin)

    def validate(self, model: type[Model]) -> Model:
        try:
            return model.model_validate({} if self.data is None else self.data)
        except ValidationError as errors:
            error = errors.errors()[0]
            raise self.mistake(tuple(part for part in error["loc"] if part != "[key]"), explain(error, model)) from None

    def mistake(self, path: KeyPath, cause: str) -> Failure:
        origin = next(self._origins[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self._origins)
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
        return Failure(f"{origin}: {printable(key)}: {cause}" if key else f"{origin}: {cause}")

    def doubts(self) -> Iterator[str]:
        """Of quantities such as 1.800 s, which are read as decimals and may have been meant as thousands."""
        return self._doubts_in(self.data, ())

    def _doubts_in(self, section: Any, path: KeyPath) -> Iterator[str]:
        for key, value in section.items() if isinstance(section, dict) else ():
            yield from self._doubts_in(value, (*path, key))
            number = value.partition(" ")[0] if isinstance(value, str) else ""
            if key.rpartition("_")[2] in UNITS and doubtful_mark(number) == ".":
                cause = f"{number} is read as {float(number):g}; for thousands write {number.replace('.', '')}"
                yield str(self.mistake((*path, key), cause))

    def _parse(self, text: str, path: KeyPath, origin: str | None) -> Any:
        try:
            root = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            cause = "a tab; YAML takes spaces" if "'\\t'" in str(error.problem) else error.problem
            if pasted := _NO_BREAK_SPACE.search(text):
                line, cause = text.count("\n", 0, pasted.start()) + 1, "a no-break space; type a plain one"
            raise Failure(f"{origin or f'{self._source}, line {line}'}: not valid YAML: {cause}") from None
        except ReaderError as error:
            line, cause = text.count("\n", 0, error.position) + 1, f"the control character U+{error.character:04X}"
            raise Failure(f"{origin or f'{self._source}, line {line}'}: not valid YAML: delete {cause}") from None
        except RecursionError:
            raise Failure(f"{origin or self._source}: nested deeper than {_DEEPEST} levels") from None
        return root and self._convert(root, path, origin)

    def _convert(self, node: yaml.Node, path: KeyPath, origin: str | None) -> Any:
        self._values_left -= 1
        if self._values_left < 0 or len(path) > _DEEPEST:
            raise Failure(f"{self._source}: more than {_MOST_VALUES:,} values, or nested deeper than {_DEEPEST} levels")
        if isinstance(node, yaml.ScalarNode):
            return None if not node.style and node.value in _NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._child(item, item, (*path, index), origin) for index, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.mistake(path, "has a key that is not text")
            if key.value == "<<" and isinstance(value, yaml.MappingNode):
                inherited |= self._convert(value, path, origin)
                continue
            child = self._child(key, value, (*path, key.value), origin)
            if key.value in mapping:
                raise self.mistake((*path, key.value), "is given twice")
            mapping[key.value] = child
        return inherited | mapping

    def _child(self, start: yaml.Node, node: yaml.Node, path: KeyPath, origin: str | None) -> Any:
        self._origins[path] = origin or f"{self._source}, line {start.start_mark.line + 1}"
        return self._convert(node, path, origin)
