"""Proposes mappings from one side's model to a new model on the other."""

from collections.abc import Iterable

from migrate.mapping import names
from migrate.mapping.builtin import LINK, PLACEHOLDER, TERM, TITLE
from migrate.mapping.coverage import listed
from migrate.mapping.generation import fitting
from migrate.mapping.generation.drafts import Draft, Line, Proposal
from migrate.mapping.generation.survey import MAX_STRAYS, FieldFacts, Survey
from migrate.mapping.scalars import text_of
from migrate.mapping.specs import CONTENTSTACK, SIDE_NAMES, STRAPI
from migrate.mapping.views import LINK_KINDS, visible
from migrate.model.schema import ContentType, Field, Kind, Schema
from migrate.model.sides import Side, other, pair

_ROOMY_STRING = 180  # Strapi's strings end at 255, and editors will go on writing
_CONTENTSTACK_TITLE = 200
_CONTENTSTACK_CHOICES = 100


def propose(source: Side, schema: Schema, survey: Survey) -> Proposal:
    return _Proposer(source, schema, survey).proposal()


def best_match(candidates: Iterable[tuple[Line, tuple[Field, ...]]]) -> list[str]:
    """The rule whose value best tells entries apart. Each comes with the existing fields that it joins."""
    ranked = [
        (sum(field.unique or field.form == "uid" for field in fields), line.names[0] == TITLE.name, line.names[0])
        for line, fields in candidates
        if all(field.kind in (Kind.TEXT, Kind.NUMBER) and not field.multiple for field in fields)
    ]
    unique, is_title, name = max(ranked, key=lambda each: each[:2], default=(0, False, ""))
    return [name] if unique or is_title else []


class _Proposer:
    def __init__(self, source: Side, schema: Schema, survey: Survey) -> None:
        self._source = source
        self._target = other(source)
        self._schema = schema
        self._survey = survey
        self._proposal = Proposal()
        self._open: list[str] = []
        self._surplus = fitting.surplus_fields(schema) if self._target == CONTENTSTACK else set()
        space = names.Namespace(names.folded, "-") if self._target == STRAPI else names.Namespace()
        wishes = {name: names.repaired_type(names.short(name), self._target) for name in schema.types}
        self._types = space.claim_all(wishes)
        if self._target == STRAPI:
            self._types = {name: names.strapi_uid(bare) for name, bare in self._types.items()}
            self._components = names.Namespace(names.folded, "-")
            self._shapes = self._components.claim_all({name: names.component_for(name) for name in schema.shapes})
        else:
            self._shapes = space.claim_all({name: names.repaired_type(name, self._target) for name in schema.shapes})

    def proposal(self) -> Proposal:
        self._proposal.types = [self._type(each) for each in self._schema.types.values()]
        return self._proposal

    def _type(self, original: ContentType) -> Draft:
        name, facts = self._types[original.name], self._survey.types[original.name]
        draft = Draft(pair(self._source, original.name, name), comments=[original.label] if original.label else [])
        if names.folded(names.short(name)) != names.folded(plain := names.short(original.name)):
            draft.comments.append(f"Renamed: `{plain}` is reserved, invalid or taken in {SIDE_NAMES[self._target]}.")
        if len(facts.locales) == 1 and len(self._schema.locales) > 1 and original.localized:
            draft.comments.append(f"All its entries are in {min(facts.locales)}.")
        title = self._title(original) if self._target == CONTENTSTACK else ""
        self._fill(draft, original.name, original.fields, title=title, top=True)
        if self._target == CONTENTSTACK and not title:
            draft.ignored[TITLE.name] = "Contentstack needs one; no field here suits, so titles are made up"
        joined = [(line, (original.fields[line.names[self._source]],)) for line in draft.lines]
        if match := ["taxonomy", "uid"] if original.name == TERM.name else best_match(joined):
            draft.settings["match"] = match
        if original.singleton and len(facts.ids) > 1:
            draft.settings["singleton"] = False
            draft.comments.append("It is declared as a single entry but has several, so it becomes a collection.")
        if kept := [each.name for each in visible(original.fields) if each.system and not each.multiple]:
            draft.footnotes.append(f"These can be mapped to plain fields too: {', '.join(kept)}.")
        return draft

    def _title(self, original: ContentType) -> str:
        field = original.fields.get(original.title_field)
        if not field or field.kind is not Kind.TEXT or field.access == "hidden":
            return ""
        facts = self._survey.fields[original.name, field.name]
        return "" if facts.longest > _CONTENTSTACK_TITLE or facts.has_newline else field.name

    def _fill(self, draft: Draft, holder: str, fields: dict[str, Field], *, title: str = "", top: bool = False) -> None:
        carried = [field for field in visible(fields) if field.multiple or not field.system]
        fixed = [TITLE.name] if top and self._target == CONTENTSTACK else []
        wishes = {field.name: self._wish(field, top) for field in carried if field.name != title}
        granted = names.Namespace(names.field_key(self._target), taken=fixed).claim_all(wishes) | {title: TITLE.name}
        inlined = self._inlined(draft, carried)
        for field in carried:
            if obstacle := self._obstacle(field):
                draft.ignored[field.name] = obstacle
                self._proposal.notices.append(f"`{field.name}` of `{holder}` is ignored: {obstacle}.")
                continue
            line = Line(pair(self._source, field.name, granted[field.name]))
            plain = names.snake(field.name) if self._target == CONTENTSTACK else field.name
            if field.name != title and granted[field.name] != plain:
                why = names.field_fault(plain, self._target) or f"`{plain}` is taken, or means something else there"
                line.comments.append(f"Renamed: {why}.")
            if field.name != title:
                place = f"{draft.names[CONTENTSTACK]}.{granted[field.name]}" if field.name in inlined else ""
                self._shape_rule(draft, line, holder, field, top, place)
            if field.name in inlined and not _is_in_place(draft):
                most = fitting.MOST_GLOBAL_FIELDS
                line.comments.append(f"Defined in place, because Contentstack allows {most} global fields in one type.")
            draft.lines.append(line)
        for field in fields.values():
            if field.access == "hidden" and not field.inverse:
                notice = f"`{field.name}` of `{holder}` cannot be carried: {field.hidden_because}."
                draft.footnotes.append(notice)
                self._proposal.notices.append(notice)

    def _inlined(self, draft: Draft, fields: list[Field]) -> set[str]:
        """The fields whose components do not become global fields."""
        if self._target != CONTENTSTACK:
            return set()
        if _is_in_place(draft):  # a global field in here would count against the type around it
            return {field.name for field in fields}
        return fitting.fields_to_inline(field for field in fields if not self._obstacle(field))

    def _wish(self, field: Field, top: bool) -> str:
        name = names.proposed_field(field.name, self._target)
        # Contentstack takes a top-level `url` for the address of the page.
        return (
            "url_field"
            if (self._target, top, name) == (CONTENTSTACK, True, "url") and field.kind != Kind.TEXT
            else name
        )

    def _obstacle(self, field: Field) -> str:
        """Why a field cannot be mapped at all; empty if it can."""
        if field.kind is Kind.REFERENCE and not self._types.keys() & field.targets:
            return f"it refers only to types that do not exist ({', '.join(field.targets) or 'none is named'})"
        if field.kind is Kind.BLOCKS and all(map(self._shape_obstacle, field.blocks.values())):
            return "it allows no block that can be carried"
        return self._shape_obstacle(field.shape) if field.kind is Kind.GROUP else ""

    def _shape_obstacle(self, shape: str) -> str:
        if shape not in self._schema.shapes:
            return f"it is built on `{shape}`, which does not exist"
        return f"`{shape}` would contain itself" if shape in self._open else ""

    def _shape_rule(self, draft: Draft, line: Line, holder: str, field: Field, top: bool, place: str) -> None:
        """Add the options that the field needs. Its components are defined in `place`, if that is a path."""
        facts = self._survey.fields[holder, field.name]
        if field.kind is Kind.GROUP:
            self._component(field.shape, place or self._shapes[field.shape])
            if place:
                line.options["component"] = place
            return
        if field.kind is Kind.BLOCKS:
            line.options["blocks"] = self._blocks(draft, holder, field, place)
            wrapped = not top
        elif field.kind in LINK_KINDS:
            if facts.several:
                line.options["as"] = "list"
                line.comments.append("The schema allows one, but some entries hold several.")
            wrapped = field.kind is Kind.REFERENCE and len(self._types.keys() & field.targets) > 1
        else:
            self._value_rule(line, holder, field, facts)
            wrapped = field.multiple and not field.system and field.kind is not Kind.JSON
        if wrapped and self._target == STRAPI:
            line.options["component"] = self._components.claim(names.component_for(holder, field.name))

    def _blocks(self, draft: Draft, holder: str, field: Field, place: str) -> dict[str, str]:
        usable = {}
        for kind, shape in field.blocks.items():
            if obstacle := self._shape_obstacle(shape):
                draft.ignored[f"{field.name}.{kind}"] = obstacle
                self._proposal.notices.append(f"The block `{kind}` of `{holder}` is ignored: {obstacle}.")
            else:
                usable[kind] = shape
        if self._target == CONTENTSTACK:
            wishes = {uid: names.repaired_field(names.short(uid), CONTENTSTACK) for uid in usable}
            kinds = names.Namespace().claim_all(wishes)
            for uid, shape in usable.items():
                self._component(shape, f"{place}.{kinds[uid]}" if place else self._shapes[shape])
            return {kind: uid for uid, kind in kinds.items()}
        blocks: dict[str, str] = {}
        for kind, shape in usable.items():
            uid = self._shapes[shape]
            if uid in blocks.values():  # two blocks on one global field, which a zone could not tell apart
                uid = self._components.claim(f"{uid}-{names.repaired_part(kind)}")
            blocks[kind] = self._component(shape, uid)
        return blocks

    def _component(self, shape: str, name: str) -> str:
        both = pair(self._source, shape, name)
        if both not in self._proposal.components:
            original = self._schema.shapes[shape]
            draft = self._proposal.components[both] = Draft(both, comments=[original.label] if original.label else [])
            self._open.append(shape)
            self._fill(draft, shape, original.fields)
            if self._target == CONTENTSTACK and not draft.lines:
                draft.ignored[PLACEHOLDER.name] = "it stays empty, and is there because Contentstack needs a field"
            self._open.pop()
        return name

    def _value_rule(self, line: Line, holder: str, field: Field, facts: FieldFacts) -> None:
        if field.kind is Kind.CHOICE:
            self._choice_rule(line, field, facts)
        elif self._target == CONTENTSTACK:
            if field.kind is Kind.NUMBER and (facts.huge or field.form == "biginteger"):
                line.options["as"] = "string"
                line.comments.append("Text, because Contentstack's numbers may not keep such large values exact.")
            elif field.form == "html":
                line.options["as"] = "html"
            elif facts.unfit_json:
                line.options["as"] = "text"
                line.comments.append(
                    "Text, because some values are too large for a JSON field or have keys it refuses."
                )
            elif facts.large_rich_text:
                line.options["as"] = "html"
                line.comments.append("HTML, because some values pass the 30 KB that a JSON RTE may be limited to.")
            elif (holder, field.name) in self._surplus and field.kind is Kind.JSON:
                line.options["as"] = "text"
                line.comments.append(f"Text, because a type may have only {fitting.MOST_JSON_FIELDS} JSON fields.")
            elif (holder, field.name) in self._surplus:
                line.options["as"] = "html"
                line.comments.append(f"HTML, because a type may have only {fitting.MOST_JSON_RTE_FIELDS} JSON RTEs.")
        elif field.kind is Kind.TEXT and field.form != "multiline" and not field.system:
            if reason := _needs_room(holder, field, facts):
                line.options["as"] = "text"
                line.comments.append(f"Not a string, which is one line of at most 255 characters: {reason}.")
        elif facts.misfits:
            lossless = "json" if field.form == "json-rte" else "html"
            losses = "; ".join(f'"{reason}"' for reason in sorted(facts.misfits))
            warning = f'expect {losses}. To keep it all, add as = "{lossless}" to the rule.'
            line.comments.append(f"Some content will not fit Strapi's blocks: {warning}")
            self._proposal.notices.append(f"`{field.name}` of `{holder}` will not all fit Strapi's blocks: {warning}")

    def _choice_rule(self, line: Line, field: Field, facts: FieldFacts) -> None:
        choices = [text_of(choice) for choice in field.choices]
        strays = sorted({text_of(stray) for stray in facts.strays} - set(choices))
        if self._target == CONTENTSTACK:
            if strays or max([len(choices), *map(len, choices)]) > _CONTENTSTACK_CHOICES:
                line.options["as"] = "string"
                line.comments.append("Text, because a select could not hold all of its values.")
        elif not choices or len(facts.strays) >= MAX_STRAYS:
            line.options["as"] = "text"
            line.comments.append("Text, because its values are not bound to a list.")
        elif values := _value_map(choices, strays):
            line.options["values"] = values
            if any(left != right for left, right in values.items()):
                line.comments.append("Strapi needs these values to start with a Latin letter and to differ as slugs.")
            if strays:
                line.comments.append(f"Entries also hold values that the schema no longer lists: {listed(strays)}.")


def _is_in_place(draft: Draft) -> bool:
    return "." in draft.names[CONTENTSTACK]


def _value_map(choices: list[str], strays: list[str]) -> dict[str, str]:
    """Empty if no value needs a line. Strays are named last, so that they never change a choice's name."""
    space = names.Namespace(names.choice_key)
    values: dict[str, str] = {}
    for some in (choices, strays):
        values |= space.claim_all({value: names.repaired_choice(value) for value in some})
    return values if strays or any(left != right for left, right in values.items()) else {}


def _needs_room(holder: str, field: Field, facts: FieldFacts) -> str:
    if facts.has_url or (holder, field.name) == (LINK.name, "href"):
        return "it holds web addresses"
    if facts.longest > _ROOMY_STRING:
        return f"its longest value has {facts.longest}"
    if facts.has_newline:
        return "some values have several lines"
    return f"Contentstack allows {field.maximum:.0f}" if (field.maximum or 0) > 255 else ""
