"""Prices, money and a trader's schedule in the daemon."""

import csv
import json
import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from controller.instants import iso
from controller.interface.metrics import exposition
from controller.orders.commands import RefusedError
from controller.ports import CONNECTING, Channel
from controller.store.database import MIGRATIONS
from controller.store.export import periods_csv
from controller.store.file import state_path
from drivers.sim.devices import Physics
from planner.hourly import Hourly
from tests.support.daemon import Rig, site_in
from tests.support.plants import START_S

SLOW = {"tick_seconds": 60.0, "stale_after_seconds": 180.0, "frozen_after_seconds": 0}
PRICES, SCHEDULE = ("prices", "market.prices"), ("schedule", "market.schedule")


def rig_for(folder, point="market.prices", start_s=START_S, **sections):
    """The test itself publishes on the point."""
    site = site_in(folder, SLOW, **sections)
    physics = Physics(watchdog_s=180)
    rig = Rig(site, add=[point], drop=["wind.forecast"], physics=physics, start_s=start_s)
    rig.plant.inject("no-prices")
    rig.plant.inject("no-schedule")
    return rig


def send_prices(rig, price, issued_s=None, start_s=START_S, **more):
    issued_s = issued_s or rig.plant.utc_s
    message = {"issued_at": iso(issued_s), "start": iso(start_s), "step_minutes": 60}
    rig.field.send(Channel.PRICES, json.dumps(message | {"price": price} | more).encode())


def rows(rig):
    return list(csv.DictReader("".join(periods_csv(state_path(rig.site))).splitlines()))


@pytest.fixture
def shown(monkeypatch):
    """What each plan was told."""
    situations, plan = [], Hourly.plan
    monkeypatch.setattr(Hourly, "plan", lambda *both: situations.append(both[1]) or plan(*both))
    return situations


async def test_a_periods_money_is_an_estimate_until_its_misses_have_prices(tmp_path):
    rig = rig_for(tmp_path, planner={"strategy": "hourly", "wear_cost_per_mwh": 0})
    async with rig.running():
        send_prices(rig, [50, 60], long_price=[1], short_price=[1])  # not over, so not settled
        await rig.command("stop")
        rig.plant.inject("gust", value=-4)
        await rig.wait(3600)
        level_mw, before = rig.status.power.level_mw, rig.status.market.money["last_period"]
        assert (before.sales, before.is_estimate) == (approx(level_mw / 2 * 50), True)
        assert before.imbalance == approx(-2 * 50, rel=0.05)
    async with rig.running():
        send_prices(rig, [50, 60], long_price=[20, None], short_price=[200, None])
        after = rig.status.market.money["last_period"]
        assert (after.imbalance, after.is_estimate) == (approx(4 * before.imbalance), False)
        metrics = exposition(rig.status, rig.daemon.timer).decode()
        assert f'part="profit",site="test",span="last_period"}} {after.profit}' in metrics
    _, settled, running, *_ = rows(rig)
    assert (float(settled["profit"]), settled["estimate"]) == (
        approx(after.profit, abs=0.01),
        "false",
    )
    assert (running["price"], running["short_price"], running["estimate"]) == ("60.00", "", "true")


async def test_without_prices_it_plans_for_the_schedule_alone_and_says_so(tmp_path, shown):
    rig = rig_for(tmp_path, planner={"strategy": "hourly", "objective": "profit"})
    async with rig.running():
        assert "no prices have arrived; planning for the schedule alone" in rig.alarms[PRICES]
        assert (shown[-1].prices, rig.status.health.healthy) == (None, True)
        assert rig.status.market.money["today"] is None
        send_prices(rig, [50])
        await rig.wait(120)
        assert (list(shown[-1].prices.price), rig.alarms) == ([50, 50], {})
    async with rig.running():
        assert (list(shown[-1].prices.price), rig.alarms) == ([50, 50], {})
        await rig.wait(3600)
        assert "stale" in rig.alarms[PRICES]
        assert shown[-1].prices is None


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"price": [50, 1e6]}, "implausible"),
        ({"price": [0.08] * 24}, "per MWh"),
        ({"price": [50, float("nan")]}, "malformed"),
        ({"price": ["50"]}, "malformed"),
        ({"price": [50], "long_price": [40]}, "as long as each other"),
        ({"price": [50], "issued_s": START_S + 86400}, "in the future"),
    ],
)
async def test_bad_prices_are_refused_and_the_known_ones_stay(tmp_path, keys, reason):
    async with rig_for(tmp_path).running() as rig:
        send_prices(rig, [-7])
        send_prices(rig, **keys)
        await rig.wait(60)
        assert reason in rig.alarms[PRICES]
        assert rig.status.market.price == -7


async def test_an_older_message_only_fills_gaps(tmp_path):
    async with rig_for(tmp_path).running() as rig:
        send_prices(rig, [50])
        send_prices(rig, [10, 20], issued_s=START_S - 600)
        assert [period.price for period in rig.status.schedule[:5]] == [50, 50, 20, 20, None]


async def test_the_default_price_is_never_shown_as_earnings(tmp_path):
    site = site_in(tmp_path, planner={"strategy": "hourly", "objective": "profit"})
    async with Rig(site).running() as rig:
        assert rig.status.market is None
    assert rows(rig)[0]["profit"] == ""
    async with rig.running(site_in(tmp_path, costs={"price_per_mwh": 80})):
        assert (rig.status.market.price, rig.status.market.money["today"].is_estimate) == (80, True)


async def test_a_state_file_of_format_1_keeps_its_periods_with_empty_money(tmp_path):
    rig = rig_for(tmp_path)
    with closing(sqlite3.connect(state_path(rig.site))) as old, old:
        old.executescript(f"{MIGRATIONS[0]} PRAGMA user_version = 1;")
        for start_s, seconds in ((START_S - 1800, 1800), (START_S, 0)):
            values = start_s, start_s + 1800, seconds
            old.execute("INSERT INTO periods VALUES (NULL, ?, ?, 17, '[]', ?, 9, 8, 1)", values)
    before = rows(rig)[0]
    assert list(before)[7:9] == ["measured_seconds", "price"]
    assert set(list(before.values())[8:]) == {""}
    async with rig.running():
        send_prices(rig, [50])
        await rig.wait(1800)
    assert rows(rig)[0] == before
    assert float(rows(rig)[1]["sales"]) == approx(17 / 2 * 50)


async def test_a_daemon_that_could_not_read_the_file_erases_no_money(tmp_path, monkeypatch):
    rig = rig_for(tmp_path)
    async with rig.running():
        await rig.wait(3600)
    monkeypatch.setattr("controller.store.database.recent_accounts", lambda _: [])
    async with rig.running():
        send_prices(rig, [50, 60])
    assert float(rows(rig)[0]["sales"]) == approx(
        float(rows(rig)[0]["scheduled_mwh"]) * 50, abs=0.01
    )


async def test_a_daily_gate_closes_once_a_day_and_shows_the_next_day_before_that(tmp_path):
    sections = {"site": {"timezone": "Europe/Brussels"}, "market": {"daily_gate": "12:00"}}
    async with rig_for(tmp_path, start_s=START_S + 10.75 * 3600, **sections).running() as rig:
        assert [period.firm for period in rig.status.schedule] == [True] * 25 + [False] * 48
        await rig.wait(900)
        assert len(rig.firm) == 24 + 48


def following(folder, **sections):
    return rig_for(folder, "market.schedule", planner={"strategy": "follow"}, **sections)


def schedule(levels_mw, first=0):
    periods = [
        {"start": iso(START_S + 1800 * n), "power_mw": power_mw}
        for n, power_mw in enumerate(levels_mw, first)
        if power_mw is not None
    ]
    return json.dumps({"periods": periods}).encode()


def levels(rig, count):
    return [period.power_mw for period in rig.status.schedule[:count]]


async def test_a_traders_levels_survive_a_restart_and_never_change_a_firm_one(tmp_path):
    rig = following(tmp_path)
    async with rig.running():
        firm_mw = levels(rig, 3)
        assert "gap" in rig.alarms[SCHEDULE]
        await rig.daemon.take_schedule(schedule([17] * 12))
    async with rig.running():
        assert levels(rig, 5) == [*firm_mw, 17, 17]
        await rig.wait(3 * 1800)
        assert (rig.status.power.level_mw, rig.alarms) == (17, {})
        await rig.daemon.take_schedule(schedule([19] * 9, first=3))
        await rig.wait(120)
        assert (levels(rig, 4), rig.alarms) == ([17, 17, 17, 19], {})


async def test_a_traders_schedule_shows_within_seconds(tmp_path):
    site = site_in(tmp_path, {"tick_seconds": 1.0}, planner={"strategy": "follow"})
    rig = Rig(site, add=["market.schedule"], drop=["wind.forecast"])
    rig.plant.inject("no-schedule")
    async with rig.running():
        await rig.daemon.take_schedule(schedule([17] * 12))
        await rig.wait(3)
        assert levels(rig, 4)[-1] == 17


async def test_a_clipped_level_and_a_gap_each_raise_an_alarm_until_they_are_fixed(tmp_path):
    rig = following(tmp_path, market={"gate_minutes": 0}, grid_code={"export_limit_mw": 25})
    async with rig.running():
        await rig.daemon.take_schedule(schedule([17, 30, None, 17], first=1))
        await rig.wait(1800)
        assert levels(rig, 4) == [17, 25, approx(18, abs=2), 17]
        assert "clipped from 30 to 25 MW" in rig.alarms[SCHEDULE]
        assert "gap from 2026-01-01T01:30" in rig.alarms[SCHEDULE]
        await rig.daemon.take_schedule(schedule([20, 20], first=2))
        await rig.wait(120)
        assert rig.alarms == {}


async def test_a_first_start_waits_for_a_slow_brokers_schedule(tmp_path, monkeypatch):
    rig = following(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(rig.field, "links", lambda: {"broker": CONNECTING})
        async with rig.running():
            rig.field.send(Channel.SCHEDULE, schedule([17] * 12), retained=True)
            patch.undo()
            await rig.wait(60)
            assert list(rig.firm.values()) == [17] * 3


async def test_a_brokers_repeat_does_not_undo_a_later_post(tmp_path):
    async with following(tmp_path).running() as rig:
        rig.field.send(Channel.SCHEDULE, schedule([10], first=3))
        await rig.daemon.take_schedule(schedule([12], first=3))
        rig.field.send(Channel.SCHEDULE, schedule([10], first=3), retained=True)
        await rig.wait(120)
        assert levels(rig, 4)[3] == 12


@pytest.mark.parametrize(
    ("period", "reason"),
    [
        ({"start": "2026-01-01T03:00:00", "power_mw": 5}, "timezone"),
        ({"start": "2026-01-01T03:10:00Z", "power_mw": 5}, "periods of 30 minutes"),
        ({"start": "2026-01-01T01:30:00Z", "power_mw": 5}, "two levels"),
        ({"start": "2026-01-01T03:00:00Z", "power_mw": float("inf")}, "finite"),
        ({"start": "2026-01-01T03:00:00Z", "end": "9999-01-01T00:00:00Z", "power_mw": 5}, "week"),
    ],
)
async def test_a_malformed_schedule_is_refused_whole(tmp_path, period, reason):
    sound = {"start": "2026-01-01T01:30:00Z", "power_mw": 3}
    async with following(tmp_path).running() as rig:
        with pytest.raises(RefusedError, match=reason):
            await rig.daemon.take_schedule(json.dumps({"periods": [sound, period]}).encode())
        await rig.wait(1800)
        assert 3 not in levels(rig, 12)
