"""The waits after wrong passwords."""

import pytest

from relmon.web.access.throttle import Throttle


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def throttle(clock):
    return Throttle(clock)


def test_the_wait_begins_at_the_fifth_and_doubles_up_to_a_minute(throttle, clock):
    waits = []
    for _ in range(13):
        throttle.note_wrong("quality", "here")
        waits.append(throttle.seconds_to_wait("quality", "here"))
        clock.now += waits[-1]
        assert throttle.seconds_to_wait("quality", "here") == 0
    assert waits == [0, 0, 0, 0, 1, 2, 4, 8, 16, 32, 60, 60, 60]
    clock.now += 900
    throttle.note_wrong("quality", "here")
    assert throttle.seconds_to_wait("quality", "here") == 0


def test_the_right_password_starts_the_count_again(throttle):
    for _ in range(3):
        for _ in range(4):
            throttle.note_wrong("quality", "here")
        assert throttle.seconds_to_wait("quality", "here") == 0
        throttle.note_right("quality", "here")


def test_guesses_from_many_places_are_slowed_but_not_the_user_at_their_own(throttle):
    throttle.note_right("quality", "desk")
    for k in range(2_000):
        throttle.note_wrong("quality", f"place {k}")
    assert throttle.seconds_to_wait("quality", "another place") == 60
    assert throttle.seconds_to_wait("quality", "desk") == 0
    assert throttle.seconds_to_wait("day-shift", "another place") == 0


def test_guesses_at_many_names_are_slowed_and_logging_in_between_does_not_help(throttle):
    for k in range(20):
        throttle.note_wrong(f"name {k}", "here")
        throttle.note_right("day-shift", "here")
    assert throttle.seconds_to_wait("another name", "here") == 1
    assert throttle.seconds_to_wait("day-shift", "here") == 0
