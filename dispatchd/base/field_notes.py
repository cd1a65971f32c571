"""The docstrings under a model's fields. Reading them means parsing its source, so that waits until one asks."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise


def field_notes(model: type) -> dict[str, str]:
    """By field, with those that it inherits."""
    notes: dict[str, str] = {}
    for each in reversed(model.__mro__):
        name = each.__qualname__.partition("[")[0]
        notes = {field: note for field, note in notes.items() if field not in vars(each).get("__annotations__", ())}
        notes |= _notes_in(each.__module__).get(name, {})
    return notes


@cache
def _notes_in(module: str) -> dict[str, dict[str, str]]:
    if module.partition(".")[0] != __name__.partition(".")[0]:
        return {}
    classes = (
        node for node in ast.parse(inspect.getsource(sys.modules[module])).body if isinstance(node, ast.ClassDef)
    )
    return {node.name: dict(filter(None, map(_note, pairwise(node.body)))) for node in classes}


def _note(statements: tuple[ast.stmt, ast.stmt]) -> tuple[str, str] | None:
    match statements:
        case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(note))):
            return name, inspect.cleandoc(note)
    return None
