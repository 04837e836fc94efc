from tests.released.surface import released, surface


def test_all_that_was_released_is_still_there(tmp_path):
    assert sorted(released() - surface(tmp_path)) == []
