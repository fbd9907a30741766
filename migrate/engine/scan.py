"""Reads both sides onto the stage, and makes sure that whatever seems to be gone really is."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from migrate.engine import assets
from migrate.engine.workspace import Workspace
from migrate.errors import FileMissing, ItemError, TypeRefused
from migrate.mapping.rules import TypeRule
from migrate.model.schema import Field, Schema
from migrate.model.sides import BOTH, Side
from migrate.model.values import ASSETS, Ref
from migrate.tasks import for_each


def rules_to_scan(work: Workspace) -> list[TypeRule]:
    """The chosen types, and all that they can link to."""
    rules = work.mapping.types
    chosen = {rule.name for rule in rules if rule.name in work.policy.types or not work.policy.types} | {"assets"}
    while True:
        targets = {
            (side, target)
            for rule in rules
            if rule.name in chosen
            for side in BOTH
            for target in _targets(work.mapping.schemas[side], rule.types[side].fields, set())
        }
        linked = {rule.name for rule in rules if any((side, rule.types[side].name) in targets for side in BOTH)}
        if linked <= chosen:
            return [rule for rule in rules if rule.name in chosen]
        chosen |= linked


def not_refused(work: Workspace, rules: list[TypeRule]) -> list[TypeRule]:
    return [rule for rule in rules if rule.name not in work.refused]


def _targets(schema: Schema, fields: dict[str, Field], seen: set[str]) -> Iterator[str]:
    for field in fields.values():
        yield from field.targets
        for name in {field.shape, *field.blocks.values()} & schema.shapes.keys() - seen:
            seen.add(name)
            yield from _targets(schema, schema.shapes[name].fields, seen)


async def scan(work: Workspace, rules: list[TypeRule], advance: Callable[[int], None]) -> None:
    async def scan_side(side: Side) -> None:
        async def scan_type(name: str) -> None:
            if name == ASSETS:
                async for files in work.adapters[side].scan_assets():
                    work.stage.add(side, [work.stores.note_asset(side, asset) for asset in files])
                    advance(len(files))
            else:
                try:
                    async for page in work.adapters[side].scan(name):
                        work.stage.add(side, page)
                        advance(len(page))
                except TypeRefused as refusal:
                    work.refuse_type(side, name, str(refusal))

        # Assets and terms take several requests in a row, while locales are read side by side. So they start first.
        types = sorted((rule.types[side] for rule in rules), key=lambda each: each.localized)
        await for_each((each.name for each in types), scan_type)
        work.stage.seal(side)
        await read_again(work, [(side, ref) for ref in work.stage.torn(side)])

    await for_each(BOTH, scan_side)


async def read_again(work: Workspace, places: list[tuple[Side, Ref]]) -> None:
    async def read(place: tuple[Side, Ref]) -> None:
        side, ref = place
        try:
            await work.stores.read(side, ref)
        except TypeRefused as refusal:
            work.refuse_type(side, ref.type, str(refusal))
        else:
            work.stage.seal(side, ref)

    await for_each(places, read)


def missing_file_setting(side: Side, asset_id: str) -> str:
    return f"missing file {side} {asset_id}"


async def mark_missing_files(work: Workspace) -> None:
    """Tries again each file that an earlier run could not get, so that a plan does not promise it."""

    async def probe(place: tuple[Side, str]) -> None:
        side, asset_id = place
        asset, document = work.stage.asset(side, asset_id), work.stage.document(side, Ref(ASSETS, asset_id))
        if asset and document:
            try:
                async with work.stores.bytes_of(assets.file_of(document)):
                    pass
            except FileMissing as error:
                work.stores.note_asset(side, replace(asset, unavailable=str(error)))
            except ItemError:
                return  # the run will say why

    uncopied = [(side, asset_id) for side in BOTH for asset_id in work.stage.unpaired(side, ASSETS)]
    await for_each((each for each in uncopied if work.journal.get(missing_file_setting(*each))), probe)
