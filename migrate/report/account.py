"""The closing account in words, for every view."""

from collections import Counter
from collections.abc import Iterator

from migrate.model.account import Account, Tally, UncarriedGroup, UncarriedKind

_NAMES_SHOWN = 8
# What one is, and what several are.
_UNCARRIED: dict[UncarriedKind, tuple[str, str]] = {
    "variants": ("entry variant is not carried", "entry variants are not carried"),
    "types with variants": (
        "type can have entry variants, which are not carried",
        "types can have entry variants, which are not carried",
    ),
    "releases": ("release is not carried", "releases are not carried"),
    "schedules": (
        "scheduled publish or unpublish is not carried",
        "scheduled publishes or unpublishes are not carried",
    ),
    "live elsewhere": ("document is live only in other environments", "documents are live only in other environments"),
    "undeclared values": ("value of a deleted field is not carried", "values of deleted fields are not carried"),
    "undeclared types": ("document of a deleted type is not carried", "documents of deleted types are not carried"),
    "unmapped types": ("type has no mapping, and is not counted", "types have no mapping, and are not counted"),
    "refused types": ("type was refused, and is not counted", "types were refused, and are not counted"),
    "losses": ("value did not arrive as it is", "values did not arrive as they are"),
}


def heading(account: Account, *, planned: bool) -> str:
    return f"Account of {account.side.title()}{', after this plan' if planned else ''}"


def table(account: Account, *, planned: bool) -> list[list[str]]:
    """A header, and a row each for documents, live documents and files."""
    header = ["", "Found", *(("Would arrive", "Would not") if planned else ("Arrived", "Not arrived"))]
    return [header] + [
        [label, f"{tally.found:,}", f"{tally.arrived:,}", f"{tally.missing.total():,}"]
        for label, tally in (
            ("Documents", account.documents),
            ("Live documents", account.live),
            ("Files", account.files),
        )
    ]


def details(account: Account, *, planned: bool) -> Iterator[str]:
    """A sentence for each reason, for each kind that is never carried, and for what could not be checked."""
    for noun, state, tally in _tallies(account):
        for reason, number in tally.missing.most_common():
            yield f"{_missing(number, noun, state, planned)}: {reason}."
    for kind, group in account.uncarried.items():
        yield describe_uncarried(kind, group)
    yield from account.unchecked


def describe_uncarried(kind: UncarriedKind, group: UncarriedGroup) -> str:
    names = [name if number == 1 else f"{name} ({number:,})" for name, number in group.names.most_common(_NAMES_SHOWN)]
    more = " and more" if len(group.names) > _NAMES_SHOWN else ""
    return f"{_uncarried(kind, group.count)}: {', '.join(names)}{more}."


def open_points(accounts: list[Account], *, planned: bool) -> list[str]:
    """What the closing line says of them. Losses are left out, since that line counts them already."""
    points = [
        _missing(tally.missing.total(), noun, state, planned)
        for account in accounts
        for noun, state, tally in _tallies(account)
        if tally.missing
    ]
    kinds: Counter[UncarriedKind] = Counter()
    for account in accounts:
        for kind, group in account.uncarried.items():
            kinds[kind] = max(kinds[kind], group.count) if kind == "refused types" else kinds[kind] + group.count
    return points + [_uncarried(kind, number) for kind, number in kinds.items() if kind != "losses"]


def _tallies(account: Account) -> list[tuple[str, str, Tally]]:
    to = account.to.title()
    return [
        ("document", f"arrived in {to}", account.documents),
        ("live document", f"live in {to}", account.live),
        ("file", f"arrived in {to}", account.files),
    ]


def _missing(number: int, noun: str, state: str, planned: bool) -> str:
    if state.startswith("live"):
        verb = "would not be" if planned else "is not" if number == 1 else "are not"
    else:
        verb = "would not have" if planned else "has not" if number == 1 else "have not"
    return f"{number:,} {noun}{'' if number == 1 else 's'} {verb} {state}"


def _uncarried(kind: UncarriedKind, number: int) -> str:
    return f"{number:,} {_UNCARRIED[kind][number != 1]}"
