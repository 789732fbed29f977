"""Reads what each key of a table of settings means, from the string under it in the schema's source."""

import ast
import inspect
import itertools
from functools import cache


@cache
def own_meanings(settings: type) -> dict[str, str]:
    """Returns the meaning of each key that this class itself declares. Without its source there are none."""
    try:
        (definition,) = ast.parse(inspect.getsource(settings)).body
    except (OSError, TypeError):
        return {}
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(note.value)
        for field, note in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(note, ast.Expr)
    }


def meaning_of(settings: type, key: str) -> str:
    """Returns the meaning of a key, which may be inherited, or an empty text."""
    owners = (owner for owner in settings.__mro__ if key in inspect.get_annotations(owner))
    return next((own_meanings(owner).get(key, "") for owner in owners), "")
