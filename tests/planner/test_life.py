import pytest
from pytest import approx

from planner.life import HOURS_PER_YEAR, cycles_at, life_of, used_by_cycling
from studies.backtest import backtest
from studies.results import summarise
from tests.support.plants import LITHIUM, gusty_wind, make_site

TABLE = [{"depth": 0.8, "cycles": 1000}, {"depth": 0.2, "cycles": 16_000}]  # 640 / depth²


def results(**bess):
    site = make_site(bess=bess, planner={"strategy": "hourly"})
    return summarise(backtest(site, gusty_wind(24), "persistence"))


@pytest.mark.parametrize(
    ("depth", "cycles"), [(0.2, 16_000), (0.8, 1000), (0.4, 4000), (1, 640), (0.1, 32_000)]
)
def test_a_table_is_read_on_between_and_beyond_its_rows(depth, cycles):
    assert cycles_at(make_site(bess={"cycle_life": TABLE}).bess.cycle_life, depth) == approx(cycles)


def test_each_cycle_uses_its_depths_share_of_life():
    bess = make_site(bess={"cycle_life": TABLE}).bess
    assert used_by_cycling(bess, 0, [(0.8, 100), (0.2, 1600)]) == approx(0.1 + 0.1)


@pytest.mark.parametrize(
    ("used_in_a_year", "years", "end"),
    [(0.25, 4, "cycling"), (0.05, 10, "calendar"), (0, 10, "calendar"), (None, 10, "calendar")],
)
def test_the_first_life_to_run_out_ends_the_battery(used_in_a_year, years, end):
    bess = make_site(bess={"calendar_life_years": 10}).bess
    assert life_of(bess, used_in_a_year, HOURS_PER_YEAR)[:3] == (approx(1 / years), years, end)


def test_lithium_without_a_datasheet_has_no_life():
    found = results(**LITHIUM)
    assert found.bess_throughput_mwh > 0
    assert (found.life_used, found.life_years, found.life_ended_by) == (None, None, None)


@pytest.mark.parametrize("strings", [1, 3])
def test_a_table_of_one_row_agrees_with_the_same_rated_cycles(strings):
    rated = results(strings=strings)
    table = results(strings=strings, cycle_life=[{"depth": 0.8, "cycles": 1500}])
    # Rainflow counts half of the SOC that the record gains or loses, and throughput does not.
    assert table.life_years == approx(rated.life_years, rel=0.1)
    assert table.life_years != rated.life_years
