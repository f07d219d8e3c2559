import numpy as np
import pytest

from config.errors import InputError
from planner.battery import initial_socs
from planner.series import Series
from studies.sizing import strings
from studies.sizing.study import Study
from tests.support.plants import START_S, make_site

# An hour with a mean of 17 MW, whose first half is 7 MW over it: 3.5 MWh.
ONE_HOUR_MW = [24.0] * 6 + [10.0] * 6


def size(power_mw, **bess):
    site = make_site(planner={"strategy": "hourly"}, bess=bess)
    return strings.size(Study(site, Series(START_S, 300.0, np.array(power_mw)), "persistence"))


def test_capacity_follows_the_theorem_from_the_worst_hour():
    findings = size([15.0] * 12 + [np.nan] * 24 + ONE_HOUR_MW + [20.0, 21.0]).findings
    assert findings.energy_bound_mwh == pytest.approx(3.5)
    # 3.5 MWh over the usable 0.7 is 5 MWh, shared by one less than half of the strings.
    assert {each.strings: each.total_mwh for each in findings.layouts} == pytest.approx(
        {4: 4 * 5 / 1, 6: 6 * 5 / 2, 8: 8 * 5 / 3, 10: 10 * 5 / 4, 12: 12 * 5 / 5}
    )


@pytest.mark.parametrize(("given", "count", "mwh"), [(1, 8, 13.4), (5, 8, 13.4), (16, 16, 11.5)])
def test_the_answer_is_rounded_up_and_starts_half_full_and_half_empty(given, count, mwh):
    site = size(ONE_HOUR_MW, strings=given, initial_soc=0.9).site
    assert (site.bess.strings, site.bess.energy_mwh) == (count, mwh)
    assert initial_socs(site)[:-1] == pytest.approx([0.95] * (count // 2) + [0.25] * (count // 2))


def test_steady_wind_is_refused():
    with pytest.raises(InputError, match="too steady"):
        size([12.0] * 24)


def test_a_gust_beyond_the_answers_power_gets_a_caution():
    # One row is 22 MW over the hour's mean of 12 MW, which takes much power and little energy.
    assert "takes up to 22 MW" in " ".join(size([34.0] + [10.0] * 11).cautions)
