"""Which locale a link names is known to one side alone, so a version that goes live takes it from the draft."""

from collections import defaultdict, deque

from migrate.engine.compare import same
from migrate.model.document import Version
from migrate.model.values import Fields, Ref, leaves, with_links


def as_in_draft(published: Fields, earlier: Version | None, draft: Version) -> Fields:
    """`published`, with the draft's locales on the links that were not live in `earlier`."""
    result = dict(published)
    for name, value in published.items():
        was, model = earlier.fields.get(name) if earlier else None, draft.fields.get(name)
        links = [leaf for leaf in leaves(model) if isinstance(leaf, Ref)]
        if same(value, was) or not any(link.locales for link in links):
            continue
        if same(value, model):
            result[name] = model
            continue
        live = {leaf.target for leaf in leaves(was) if isinstance(leaf, Ref)}
        result |= _in_turn({name: value}, [link for link in links if link.target not in live])
    return result


def _in_turn(fields: Fields, models: list[Ref]) -> Fields:
    """The first link to a target becomes the first of `models` to that target, and so on."""
    waiting: defaultdict[Ref, deque[Ref]] = defaultdict(deque)
    for model in models:
        waiting[model.target].append(model)
    return with_links(fields, lambda link: waiting[link.target].popleft() if waiting[link.target] else link)
