"""Building the status from what the daemon knows. It is done on request, never in a tick."""

import math
from functools import cache
from importlib import metadata

from controller.core import Core
from controller.instants import instant
from controller.interface import status
from controller.interface.status import OperatingState
from controller.law import Limit
from controller.supervision.alarms import Severity
from controller.tick_timer import TickTimer
from planner.battery import batteries_of
from planner.life import lifetime_throughput_mwh


def describe(core: Core, timer: TickTimer) -> status.Status:
    site, monotonic_s = core.site, core.clock.monotonic()
    return status.Status(
        site=site.name,
        timezone=site.site.timezone,
        rated_mw=site.rated_mw,
        version=version(),
        shadow=core.shadow,
        time=instant(core.wall.now_s()),
        uptime_s=monotonic_s - core.started_s,
        state=core.state,
        reason=core.reason,
        health=health(core, timer),
        power=_power(core),
        batteries=_batteries(core),
        schedule=core.periods(),
        grid=_grid(core),
        orders=_orders(core),
        alarms=_alarms(core),
        links=[
            status.LinkState(name=name, **link._asdict())
            for name, link in core.field.links().items()
        ],
        reading_age_s={point: monotonic_s - each.at_s for point, each in core.readings.items()},
        plan=_plan(core),
        forecast=_forecast(core),
        totals=status.Totals(
            ticks=timer.ticks,
            missed_ticks=timer.missed,
            state_writes=core.store.writes,
            deviation_mwh=core.totals.deviation_mwh,
            curtailed_mwh=core.totals.curtailed_mwh,
            limit_seconds=core.totals.limit_seconds,
        ),
    )


@cache
def version() -> str:
    return metadata.version("windkeel")


def health(core: Core, timer: TickTimer) -> status.Health:
    alarms = [raised.alarm for raised in core.alarms.worst_first()]
    reasons = [alarm.message for alarm in alarms if alarm.severity is Severity.CRITICAL]
    warnings = [alarm.message for alarm in alarms if alarm.severity is not Severity.CRITICAL]
    if core.state is OperatingState.STARTING:
        reasons.append(f"starting: {core.reason}")
        reasons += [alarm.message for alarm in core.last.sensed.alarms] if core.last else []
    elif timer.is_stalled():
        reasons.append("the control loop is not ticking")
    if core.shadow:
        warnings.append("shadow mode: nothing is written to any device")
    lasting = (order for order in core.orders.orders if order.until_s is None)
    warnings += [f"an order is in force: {order}" for order in lasting]
    return status.Health(healthy=not reasons, reasons=reasons, warnings=warnings)


def _power(core: Core) -> status.PowerStatus:
    tick = core.last
    if tick is None:
        return status.PowerStatus()
    farm, export_mw, level_mw = tick.setpoints.farm, tick.export_mw, tick.level_mw
    deviation_mw = None if export_mw is None or level_mw is None else export_mw - level_mw
    wind_limit_mw = min(tick.setpoints.wind_limit_mw, core.site.rated_mw)
    is_close = deviation_mw is not None and abs(deviation_mw) <= core.totals.tolerance_mw
    return status.PowerStatus(
        wind_mw=farm.output_mw if farm else None,
        available_mw=farm.available_mw if farm else None,
        wind_limit_mw=wind_limit_mw if core.site.farm.curtailable else None,
        load_mw=tick.sensed.values.get("load.power"),
        level_mw=level_mw,
        export_mw=export_mw,
        deviation_mw=deviation_mw,
        on_schedule=None if deviation_mw is None else is_close,
        limit=tick.setpoints.limit,
    )


def _batteries(core: Core) -> list[status.BatteryStatus]:
    site, tick = core.site, core.last
    values = tick.sensed.values if tick else {}
    life_mwh = lifetime_throughput_mwh(site.bess) / site.bess.strings
    return [
        status.BatteryStatus(
            name=name,
            available=bool(tick and tick.state.started[n]),
            soc=values.get(f"{name}.soc"),
            min_soc=battery.min_soc,
            max_soc=battery.max_soc,
            power_mw=values.get(f"{name}.power"),
            setpoint_mw=tick.setpoints.power_mw[n] if tick else 0.0,
            limit=tick.setpoints.limits[n] if tick else Limit.NO_READINGS,
            throughput_mwh=core.totals.wear[name].throughput_mwh,
            switches=core.totals.wear[name].switches,
            life_used=None if name == "vrb" else core.totals.wear[name].weighted_mwh / life_mwh,
        )
        for n, (name, battery) in enumerate(
            zip(site.battery_names, batteries_of(site), strict=True)
        )
    ]


def _grid(core: Core) -> status.GridStatus:
    orders, tick = core.orders.at(core.wall.now_s()), core.last
    limit_mw = core.law.export_limit_mw(orders)
    return status.GridStatus(
        export_limit_mw=limit_mw if math.isfinite(limit_mw) else None,
        reserve_fraction=core.law.reserve_fraction(orders),
        reserve_released=orders.reserve_released,
        reserve_required_mw=tick.setpoints.reserve_required_mw if tick else 0.0,
        reserve_held_mw=tick.setpoints.reserve_held_mw if tick else 0.0,
        breaches={
            rule: status.BreachStatus(seconds=breaches.seconds, mwh=breaches.mwh)
            for rule, breaches in core.totals.compliance.by_rule().items()
        },
    )


def _orders(core: Core) -> list[status.OrderStatus]:
    return [
        status.OrderStatus(
            name=order.name,
            source=order.source,
            value=order.value,
            battery=order.battery,
            expires_at=None if order.until_s is None else instant(order.until_s),
            text=str(order),
        )
        for order in core.orders.orders
    ]


def _alarms(core: Core) -> list[status.AlarmStatus]:
    return [
        status.AlarmStatus(
            code=alarm.code,
            severity=alarm.severity,
            subject=alarm.subject,
            message=alarm.message,
            since=instant(since_s),
        )
        for alarm, since_s in core.alarms.worst_first()
    ]


def _plan(core: Core) -> status.PlanStatus:
    planning = core.planning
    return status.PlanStatus(
        strategy=core.site.planner.strategy,
        plans=planning.plans,
        fallbacks=planning.fallbacks,
        relaxations=planning.relaxations,
        duration_s=planning.duration_s,
    )


def _forecast(core: Core) -> status.ForecastStatus:
    forecasts = core.forecasts
    return status.ForecastStatus(
        issued_at=None if forecasts.issued_s is None else instant(forecasts.issued_s),
        refusals=forecasts.refusals,
        rmse_mw={round(lead_s): mw for lead_s, mw in forecasts.forecaster.rmse_by_lead().items()},
    )
