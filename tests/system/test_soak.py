from benchmarks.soak import soak_plant
from drivers.sim.plant import Plant


def test_the_soak_notices_setpoints_that_go_astray(monkeypatch):
    write = Plant.write
    monkeypatch.setattr(Plant, "write", lambda plant, point, mw: write(plant, point, abs(mw) + 99))
    assert 1 in {failure.guarantee for failure in soak_plant(3, hours=0.02).failures}
