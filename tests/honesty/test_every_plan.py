import pytest

from relmon.plans.families import FAMILIES
from tests.honesty.trial import counts, plans


def test_every_kind_is_on_trial():
    assert {words.split()[0] for words in plans()} == {f"kind={kind}" for kind in FAMILIES}


@pytest.mark.parametrize("words", plans())
def test_lots_are_accepted_at_the_stated_risks_and_bounds_hold_their_confidence(words):
    found = list(counts(words, lots=100))
    assert len(found) > 1
    assert [count for count in found if count.surprise < 1e-4] == []
