import json

from benchmarks.soak import AuditedField, Findings, soak
from tests.support.bench import plant_by_hand


def test_a_short_soak_with_dense_faults_and_restarts_breaks_nothing():
    found = soak(hours=4, faults_per_hour=25, overrides=["control.tick_seconds=2"])
    assert not found.breaches, found.first_breach
    assert found.restarts >= 2
    assert len(found.faults) >= 12
    assert found.firm_periods >= 4 * 2
    assert found.states.keys() >= {"running", "degraded"}


async def test_the_soak_notices_each_kind_of_breach():
    found, plant = Findings(), plant_by_hand()
    field = AuditedField(plant, found)
    plant.inverters["vrb"].soc = 0.05
    await field.write({"bess.setpoint": -5.1, "vrb.setpoint": 0.1})
    for power_mw in (10, 10.001):
        periods = [{"start": "noon", "power_mw": power_mw, "firm": True}]
        field.publish("schedule", json.dumps({"periods": periods}).encode())
    assert found.breaches.keys() == {
        "set-point past a power limit",
        "set-point past an SOC limit",
        "SOC past a limit",
        "one battery told to charge another",
        "firm period changed",
    }
