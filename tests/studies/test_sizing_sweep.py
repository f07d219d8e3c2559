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
    given = study()
    sizing = sweep.size(given, target_percent=8)
    plants, chosen = sizing.findings.plants, sizing.findings.chosen
    assert chosen.deviation_percent <= 8
    cheaper = [plant for plant in plants if plant.yearly_cost < chosen.yearly_cost]
    assert cheaper
    assert all(plant.deviation_percent > 8 for plant in cheaper)
    assert len(plants) == 4 * 2 + 2  # the grid, and one more for each VRB near the target
    assert sizing.check == summarise(backtest(sizing.site, given.wind, "persistence"))


def test_a_missed_target_is_said_and_the_nearest_plant_given():
    sizing = sweep.size(study(), [1.0, 2.0], [0.0], target_percent=0)
    assert not sizing.findings.meets_target
    assert sizing.answer.startswith("No plant tried")
    assert (sizing.site.bess.energy_mwh, sizing.site.vrb) == (2, None)


def test_the_default_grid_grows_with_the_rating():
    small, large = (sweep.size(study(3, mw), target_percent=100).findings for mw in (36.0, 360.0))
    assert [(p.bess_mwh, p.vrb_mwh) for p in large.plants] == [
        pytest.approx((10 * p.bess_mwh, 10 * p.vrb_mwh)) for p in small.plants
    ]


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
    assert on_cluster == findings(Cores(2)) == findings(Cores(1))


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
