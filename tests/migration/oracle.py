"""Says what of one snapshot is not in another, and is not a named loss either.

A loss excuses little: a link may go only if its target is missing or not live, and rich text must keep its words.
"""

import re
from collections import defaultdict

from tests.migration.exports import UNKNOWN
from tests.migration.prose import Prose
from tests.migration.snapshots import Links


def losses_of(report, side, keys=None):
    """By entry or asset, the notes of a JSON report. `keys` renames the ids that `side` has."""
    return {(keys or {}).get(item["ids"].get(side), item["ids"].get(side)): item["losses"] for item in report["items"]}


def _within(part, whole):
    rest = iter(whole)
    return all(each in rest for each in part)


def _differences(expected, actual, path):
    kinds = {type(each) for each in (expected, actual) if each is not None}
    if kinds == {dict}:
        for name in {**(expected or {}), **(actual or {})}:
            yield from _differences((expected or {}).get(name), (actual or {}).get(name), (*path, name))
    elif kinds == {list} and len(expected or ()) == len(actual or ()):
        for index, pair in enumerate(zip(expected, actual, strict=True)):
            yield from _differences(*pair, (*path, index))
    elif expected != actual or isinstance(expected, bool) != isinstance(actual, bool):
        yield path, expected, actual


def _folded(name):
    return re.sub(r"[\W_]", "", name).lower()


class _Audit:
    def __init__(self, expected, actual, losses):
        self.expected, self.actual, self.notes = expected, actual, defaultdict(list)
        for some in losses:
            for name, notes in some.items():
                self.notes[name] += notes
        self.live = defaultdict(dict)  # by entry and locale
        for (_, name, locale), localization in expected.entries.items():
            shown = expected.entries.get((_, name, localization.follows), localization).published
            self.live[name][locale] = isinstance(localization.published or shown, dict)

    def problems(self):
        if self.expected.files != self.actual.files:
            yield from (f"asset {each}" for each in _differences(self.expected.files, self.actual.files, ()))
        for key, found in self.actual.entries.items():
            if key not in self.expected.entries and (found.own or found.published):
                yield f"{key} is not in the original"
        for key, wanted in self.expected.entries.items():
            if found := self.actual.entries.get(key):
                yield from (f"{key}: {problem}" for problem in self.localization(key, wanted, found))
            elif wanted.own or wanted.published:
                yield f"{key} is missing"

    def localization(self, key, wanted, found):
        type_name, name, _ = key
        if wanted.own != found.own:
            yield f"it is {'a real' if found.own else 'a derived'} localization, unlike the original"
        published = wanted.published
        if found.only_for_links and not published:
            published = self.expected.entries[type_name, name, wanted.follows].published
        if published == UNKNOWN:
            published = None
            if not any("older version" in note["reason"] for note in self.notes[name]):
                yield "its published version is lost, and that is not reported"
        if (published is None) != (found.published is None):
            yield f"it is {'not ' * (found.published is None)}published, unlike the original"
            return
        for slot, versions in (("draft", (wanted.draft, found.draft)), ("published", (published, found.published))):
            for path, before, after in _differences(*versions, ()):
                if slot == "published" and self.adds_only_hidden_links(before, after, key):
                    continue
                if not (self.is_named(name, path) and self.is_bearable(before, after, key, slot)):
                    yield f"{slot} {'.'.join(map(str, path))}: {before!r:.600} became {after!r:.600}"

    def adds_only_hidden_links(self, before, after, key):
        """Strapi's published row drops the links that would not be live; Contentstack's keeps and hides them."""
        if not isinstance(after, Links):
            return False
        added = [name for name in after if name not in (before or ())]
        hidden = all(name == key[1] or (name in self.live and not any(self.live[name].values())) for name in added)
        return hidden and [name for name in after if name not in added] == (before or [])

    def is_named(self, name, path):
        steps = [_folded(step) for step in path if isinstance(step, str)]
        named = [_folded(note["field"] or "") for note in self.notes[name]]
        return any(each.startswith(steps[0]) and steps[-1] in each for each in named)

    def is_bearable(self, before, after, key, slot):
        _, own_name, locale = key
        if isinstance(before, Prose):
            return _within("".join(before.words), "".join(after.words if after else ()))
        if not isinstance(before, Links):
            return False
        lost = [name for name in before if name not in (after or ()) and name not in self.expected.files]
        gone = [name for name in lost if locale not in self.live.get(name, ())]
        # Strapi cannot publish a link from a component to the entry that holds it.
        hidden = [
            name
            for name in lost
            if slot == "published" and (name == own_name or not self.live.get(name, {}).get(locale))
        ]
        return [name for name in before if name not in gone + hidden] == (after or [])


def assert_arrived(expected, actual, *losses):
    assert expected.entries
    problems = list(_Audit(expected, actual, losses).problems())
    assert not problems, f"{len(problems)} problems:\n" + "\n".join(problems[:25])
