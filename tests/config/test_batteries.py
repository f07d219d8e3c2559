import pytest

from config.errors import InputError
from config.loader import load_site
from tests.support.plants import LITHIUM, gusty_wind, write_site, write_wind
from tests.support.tools import windkeel


def refusal(path, *overrides):
    with pytest.raises(InputError) as caught:
        load_site(path, overrides)
    return str(caught.value)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("bess.chemistry=nickel", 'set bess.chemistry to "lead-acid" or "lithium"'),
        ("bess.chemistry=[1]", 'set bess.chemistry to "lead-acid" or "lithium"'),
        ("bess.chemistry=lithium", "bess.peukert_exponent: is only for lead-acid; remove it"),
        ("bess.soc_range=[0.1, 0.9]", "bess.soc_range: is only for lithium"),
        ("bess.cycle_life=[{depth=80, cycles=900}]", "bess.cycle_life[0].depth: write a share"),
        ("bess.cycle_life=[{depth=0.5}]", "bess.cycle_life[0].cycles: missing"),
        ("bess.cycle_life=[{depth=1, cycles=9}, {depth=1, cycles=8}]", "keep one"),
        ("bess.cycle_life=[{depth=1, cycles=9}, {depth=0.5, cycles=8}]", "deeper row fewer"),
        ("bess.calendar_life_years=0", "bess.calendar_life_years: should be greater than 0"),
        ("bess.full_charge_every_days=0", "bess.full_charge_every_days: should be greater"),
        ("vrb.standing_loss_fraction=3", "vrb.standing_loss_fraction: should be less than"),
    ],
)
def test_a_wrong_battery_key_is_named_with_its_fix(tmp_path, override, message):
    assert message in refusal(write_site(tmp_path), override)


def test_lithium_refuses_the_lead_acid_strategy(tmp_path):
    message = refusal(write_site(tmp_path, bess=LITHIUM), "planner.strategy=cycle-strict")
    assert "lithium does not have" in message


def test_a_full_charge_is_refused_where_it_cannot_be_given(tmp_path):
    days = "bess.full_charge_every_days=14"
    assert "is only for lead-acid" in refusal(write_site(tmp_path, bess=LITHIUM), days)
    assert '"mpc" sets none' in refusal(write_site(tmp_path), days, "planner.strategy=mpc")


def test_the_lithium_site_from_init_is_wired_and_gets_a_report(tmp_path):
    windkeel("init", "--chemistry", "lithium", cwd=tmp_path)
    site = load_site(tmp_path / "site.toml")
    assert (site.bess.chemistry, site.vrb) == ("lithium", None)
    assert windkeel("check", "site.toml", cwd=tmp_path).returncode == 0
    wind = write_wind(tmp_path, gusty_wind(6))
    result = windkeel("backtest", wind, "--site", "site.toml", "--report", "r.html", cwd=tmp_path)
    assert "set bess.cycle_life" in result.stdout, result.stderr
    assert "gives no life for the BESS" in (tmp_path / "r.html").read_text()
