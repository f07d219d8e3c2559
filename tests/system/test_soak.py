import pytest

from benchmarks.soak import soak_plant
from drivers.sim.plant import Plant


@pytest.mark.parametrize("seed", range(1, 7))
def test_an_hour_on_a_random_plant_keeps_every_guarantee(seed):
    found = soak_plant(seed, hours=1, faults_per_hour=12)
    assert [str(failure) for failure in found.failures] == []
    assert found.firm_periods
    assert found.is_sound or len(found.scenario.fault) > 5


def test_the_soak_notices_setpoints_that_go_astray(monkeypatch):
    write = Plant.write
    monkeypatch.setattr(Plant, "write", lambda plant, point, mw: write(plant, point, abs(mw) + 99))
    assert 1 in {failure.guarantee for failure in soak_plant(3, hours=0.02).failures}
