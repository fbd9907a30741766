import re

import pytest

from migrate.richtext import convert, from_stored, join, same, split, to_stored
from tests.richtext.builders import EVERYTHING, FORMS, Recorder
from tests.richtext.sample_values import text_pieces, values_in


@pytest.fixture(scope="module", params=["json-rte/*.json", "contentstack/**/entries/**/*.json"])
def values(request, samples):
    found = values_in(samples.glob(request.param))
    assert {value.form for value in found} >= {"json-rte", "html"}
    assert len(found) > 50
    return found


@pytest.mark.parametrize("form", FORMS)
def test_no_word_is_lost_there_or_back(values, form):
    for value in values:
        there = convert(value, form, Recorder(), EVERYTHING)
        back = there and convert(there, value.form, Recorder(), EVERYTHING)
        for converted in (there, back):
            arrived, position = "".join(text_pieces(converted)), 0
            for word in re.findall(r"\S+", " ".join(text_pieces(value))):
                position = arrived.find(word, position)
                assert position >= 0, (word, value, converted)
                position += len(word)


def test_storing_and_splitting_keep_the_meaning(values):
    for value in values:
        assert same(from_stored(value.form, to_stored(value)), value)
        assert same(join(value.form, split(value)), value), value
