"""Values that Strapi, or our writer on its behalf, refuses beyond the rules that a field spells out."""

import re

from migrate.adapters.strapi.scalars import encode_scalar, fits, hazard
from migrate.adapters.strapi.schema import STRING_LENGTH
from migrate.model.report import Note
from migrate.model.schema import Field, Kind
from migrate.model.values import File, Value, as_list

_FORMS = {
    "email": (re.compile(r"[^\s@]+@[^\s@]+\.[^\s@]+"), "The text is not an e-mail address"),
    "uid": (re.compile(r"[A-Za-z0-9_.~-]+"), "A uid takes only letters, digits and -_.~"),
}
_CURE = "Change the value at its source"


def refusal_of(field: Field, value: Value, strict: bool) -> Note | None:
    if field.kind in (Kind.GROUP, Kind.BLOCKS, Kind.REFERENCE, Kind.ASSET):
        return None
    for item in as_list(value):
        if isinstance(item, File):
            return None if item.size else Note("The file is empty, and Strapi takes no empty file")
        if field.system and field.name == "name" and len(str(item).encode("utf-16-le", "replace")) > 2 * STRING_LENGTH:
            return Note(f"Strapi keeps file names of up to {STRING_LENGTH} characters", cure=_CURE)
        if not fits(field, item):
            return Note("The value is not of the field's type", cure=_CURE)
        if problem := hazard(field, item, encode_scalar(field, item)):
            reason, _, cure = problem.partition(". ")
            return Note(f"Strapi cannot keep the value: {reason}", cure=cure)
        if strict and field.form in _FORMS and not field.pattern:
            pattern, reason = _FORMS[field.form]
            if not pattern.fullmatch(str(item)):
                return Note(reason, detail=str(item), cure=_CURE)
    return None
