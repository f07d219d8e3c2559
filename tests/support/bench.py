"""The simulated plant on a test bench."""

from drivers.sim.plant import Plant
from drivers.sim.wind import Wind
from tests.support.plants import START_S, make_site


class HandClock:
    """Moves only when it is told to."""

    def __init__(self):
        self.now_s = 0.0

    def monotonic(self):
        return self.now_s

    def utc(self):
        return START_S + self.now_s


def plant_by_hand(wind=None, physics=None, faults=(), seed=0, **sections):
    """A plant in a steady 10 MW of wind, unless another is given."""
    return Plant(make_site(**sections), HandClock(), wind or Wind.steps(10), physics, faults, seed)


def wait(plant, seconds):
    plant.clock.now_s += seconds
    plant.advance()
