import pytest
from pytest import approx

import relmon

SHARES = [(25, 6), (70, 25), (85, 25), (100, 25), (115, 14), (125, 5)]


def test_the_computed_factors():
    assert round(relmon.peck_factor(0.79, 2.7, 25, 85, 60, 85), 1) == 442.1
    assert round(54_750 / relmon.coffin_manson_factor(4, 76, 205)) == 1034
    assert round(relmon.norris_landzberg_factor(25, 75, 1, -55, 125, 48), 3) == 5.225
    assert round(relmon.temperature_voltage_factor(1.2, 3, 85, 125, 25, 50), 1) == 397.7


def test_microchips_mission_profile_in_shares_and_in_hours():
    by_share = relmon.mission_profile(0.7, 125, SHARES, hours=20_000)
    assert (round(by_share.test_hours), by_share.acceleration) == (4633, approx(20_000 / 4633, rel=1e-4))
    assert relmon.mission_profile(0.7, 125, [(t, 200 * share) for t, share in SHARES]) == approx(by_share)


@pytest.mark.parametrize(
    ("model", "inputs", "remedy"),
    [
        (relmon.peck_factor, (0.79, 2.7, 25, 85, 0.6, 0.85), "give a percentage"),
        (relmon.coffin_manson_factor, (4, 0, 205), "use_swing is 0"),
        (relmon.norris_landzberg_factor, (75, 25, 1, -55, 125, 48), "low is below its high"),
        (relmon.temperature_voltage_factor, (1.2, 3, -300, 125, 25, 50), "use_temperature is -300"),
        (relmon.mission_profile, (0.7, 125, SHARES[1:], 20_000), "add up to 94"),
        (relmon.mission_profile, (0.7, 125, [25, 70]), "give pairs"),
        (relmon.mission_profile, (0.7, 125, [(25, 0)]), "above 0"),
    ],
)
def test_inputs_that_cannot_be_meant_are_refused(model, inputs, remedy):
    with pytest.raises(relmon.InputError, match=remedy):
        model(*inputs)
