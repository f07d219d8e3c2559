"""Who publishes each message point of the simulated plant. One that is not here stays silent."""

from collections.abc import Callable

from drivers.sim.forecasts import ForecastService
from drivers.sim.market import PriceService, Trader
from drivers.sim.plant import Plant
from drivers.sim.service import Service

SERVICES: dict[str, Callable[[Plant], Service]] = {
    ForecastService.point: ForecastService,
    PriceService.point: PriceService,
    Trader.point: Trader,
}
