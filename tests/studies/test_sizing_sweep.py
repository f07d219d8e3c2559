import multiprocessing
from dataclasses import replace

import dask
import numpy as np
import pytest
from distributed import LocalCluster

from config.costs import Costs
from config.errors import InputError
from studies.backtest import backtest
from studies.results import summarise
from studies.sizing import money, sweep, workers
from studies.sizing.plants import resized
from studies.sizing.study import Study
from studies.sizing.workers import Cores, open_workers
from tests.support import jobs
from tests.support.plants import gusty_wind, make_site
from tests.support.tools import free_port


def study(hours=24, rated_mw=36.0, **sections):
    site = make_site(
        site={"rated_mw": rated_mw}, **({"planner": {"strategy": "hourly"}} | sections)
    )
    return Study(site, gusty_wind(hours, rated_mw=rated_mw), "persistence", workers=Cores(1))


def test_the_answer_is_the_cheapest_plant_that_meets_the_target():
    given = study(12)
    sizing = sweep.size(given, target_percent=8)
    plants, chosen = sizing.findings.plants, sizing.findings.chosen
    assert chosen.deviation_percent <= 8
    cheaper = [plant for plant in plants if plant.total_cost < chosen.total_cost]
    assert cheaper
    assert all(plant.deviation_percent > 8 for plant in cheaper)
    assert sizing.check == summarise(backtest(sizing.site, given.wind, "persistence"))


def test_a_missed_target_is_said_and_the_nearest_plant_given():
    sizing = sweep.size(study(), [1.0, 2.0], [0.0], target_percent=0)
    assert not sizing.findings.meets_target
    assert sizing.answer.startswith("No plant tried")
    assert (sizing.site.bess.energy_mwh, sizing.site.vrb) == (2, None)
    assert sizing.findings.edges == ["the largest BESS listed"]


def test_listed_sizes_are_all_tried_at_the_patterns_ratio_even_without_a_vrb():
    plants = sweep.size(study(3, vrb=None), [10.3, 20.6], [0.0, 3.0]).findings.plants
    assert [(p.bess_mwh, p.bess_mw, p.vrb_mwh, p.vrb_mw) for p in plants] == [
        (10.3, 6, 0, 0),
        (20.6, 12, 0, 0),
        (10.3, 6, 3, 6),
        (20.6, 12, 3, 6),
    ]


def test_losses_and_the_vrbs_wear_count_in_the_total_but_not_in_the_yearly_cost():
    given = study(planner={"strategy": "hourly", "vrb_wear_cost_per_mwh": 7})
    sizing = sweep.size(given, [5.0], [2.0])
    plant, check, days = sizing.findings.chosen, sizing.check, 365.25
    # What a round trip loses, for each MWh drawn from the cells.
    bess_mwh = check.bess_throughput_mwh * (1 / 0.9 - 0.95)
    vrb_mwh = check.vrb_throughput_mwh * (1 / 0.85 - 0.85)
    assert plant.loss_cost == pytest.approx(136 * days * (bess_mwh + vrb_mwh))
    assert plant.vrb_wear_cost == pytest.approx(7 * days * check.vrb_throughput_mwh)
    assert plant.yearly_cost == pytest.approx(plant.bess_cost + plant.wear_cost + plant.vrb_cost)
    assert plant.total_cost == plant.yearly_cost + plant.loss_cost + plant.vrb_wear_cost


def test_in_another_currency_losses_are_left_out_until_they_have_a_price():
    prices = dict.fromkeys((*money.BESS_PRICES, "upkeep_per_mw_year"), 1000)
    sizing = sweep.size(study(3, costs={"currency": "EUR", **prices}), [5.0], [0.0])
    assert sizing.findings.chosen.loss_cost == 0
    assert any("give costs.price_per_mwh" in caution for caution in sizing.cautions)


def test_a_larger_converter_does_not_raise_the_cells_rated_power():
    bess = make_site().bess
    strong, weak = resized(bess, 10.3, 12.0), resized(bess, 10.3, 1.2)
    assert (strong.max_charge_mw, strong.max_discharge_mw, strong.rated_discharge_mw) == (
        10,
        12,
        2.4,
    )
    assert (weak.rated_charge_mw, weak.rated_discharge_mw) == (1.0, 1.2)


def test_cells_that_last_a_quarter_of_the_time_are_bought_three_times_more():
    costs = Costs(interest_rate=0, life_years=10, battery_per_mwh=100, divide_by_efficiency=False)
    bess = make_site(bess={"energy_mwh": 10.0}).bess
    assert money.wear_cost(costs, bess, 2.5) == pytest.approx(3 * 100 * 10 / 10)
    assert money.wear_cost(costs, bess, 12) == money.wear_cost(costs, bess, None) == 0


def test_one_core_all_cores_and_a_dask_cluster_give_identical_results():
    given = study(6, planner={"strategy": "cycle"})

    def findings(on):
        return sweep.size(
            replace(given, forecast="own", workers=on), [4.0, 12.0], [0.0, 1.0]
        ).findings

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        # A task that one worker steals from another is counted twice.
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        open_workers(cluster.scheduler_address) as on_dask,
    ):
        on_cluster = findings(on_dask)
        assert cluster.scheduler.n_tasks == 4
    with open_workers(None, cores=2) as on_cores:
        assert on_cluster == findings(on_cores) == findings(Cores(1))
    assert not multiprocessing.active_children()


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"{address}: no Dask scheduler"), open_workers(address):
        pass


def test_a_failed_job_ends_the_others_and_leaves_no_process():
    with pytest.raises(ZeroDivisionError):
        Cores(2).run([jobs.never_ends, jobs.fails], 1, lambda rows: None)
    assert not multiprocessing.active_children()


def test_a_strategy_without_a_schedule_or_a_calm_is_refused():
    with pytest.raises(InputError, match="no schedule"):
        sweep.size(study(planner={"strategy": "mpc"}))
    calm = replace(gusty_wind(1), power_mw=np.zeros(12))
    with pytest.raises(InputError, match="no energy"):
        sweep.size(Study(make_site(), calm))
