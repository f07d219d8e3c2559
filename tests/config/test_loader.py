import pytest

from config.errors import InputError
from config.loader import load_site
from tests.support.plants import write_site
from tests.support.tools import shared


def refusal(path, *overrides):
    with pytest.raises(InputError) as error:
        load_site(path, overrides)
    return str(error.value)


@pytest.mark.parametrize("name", ["reference", "field"])
def test_the_reference_site_files_load(name):
    assert load_site(shared(f"sites/{name}.toml")).name == name


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_loads_the_same(tmp_path, encoding):
    path = write_site(tmp_path)
    plain = load_site(path)
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert load_site(path) == plain


def test_a_time_zone_may_be_in_any_letter_case(tmp_path):
    site = load_site(write_site(tmp_path), ["site.timezone=europe/paris"])
    assert site.site.timezone == "Europe/Paris"


def test_a_misspelt_key_gets_one_line_with_a_suggestion(tmp_path):
    path = write_site(tmp_path)
    path.write_text(path.read_text().replace("max_charge_mw = 5", "max_chrage_mw = 5"))
    assert refusal(path) == f"{path}: bess.max_chrage_mw: unknown key; did you mean max_charge_mw?"


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("bess.energy_mwh=-1", "bess.energy_mwh: should be greater than 0, not -1"),
        ("bess.energy_mwh=10 MWh", "bess.energy_mwh: should be a number"),
        ("bess.energy_mwh=nan", "should be a finite number"),
        ("bess.energy_mwh=true", "should be a number"),
        ("bess.rated_discharge_mw=7", "rated_discharge_mw (7) is above max_discharge_mw (6)"),
        ("vrb.soc_range=[0.9, 0.1]", "vrb.soc_range: write the range as [low, high]"),
        ("market.period_minutes=7", "should be 5, 10, 15, 20, 30 or 60, not 7"),
        ("market.gate_minutes=600", "planner.horizon_hours must reach one period past"),
        ("market.gate_minutes=605", "make it 10.59 or more"),  # 10.583 h, rounded up
        ("site.name=north/south", "leave out /, + and #"),
        ("site.timezone=Mars", "no such time zone"),
        ("grid_code.ramps=[{window_minutes=1, upmw=2}]", "ramps[0].upmw: unknown key; did you"),
        ("markte.gate_minutes=0", "did you mean market?"),
        ("gate_minutes=0", "write it as section.key=value"),
        ("site.name.first=x", "name is a value, not a section"),
    ],
)
def test_a_wrong_value_is_named_with_its_fix(tmp_path, override, message):
    assert message in refusal(write_site(tmp_path), override)


def test_broken_toml_names_its_line(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('[site]\nname = "a"\nrated_mw = 36,5\n')
    assert "line 3" in refusal(path)


def test_a_missing_file_is_named(tmp_path):
    assert refusal(tmp_path / "none.toml").startswith(f"{tmp_path}/none.toml: No such file")


def test_overrides_take_toml_values_and_bare_text(tmp_path):
    overrides = ["market.gate_minutes=0", "planner.strategy=hourly", "site.name=2024"]
    site = load_site(write_site(tmp_path), overrides)
    assert (site.market.gate_minutes, site.planner.strategy, site.name) == (0, "hourly", "2024")


def test_relative_paths_start_at_the_site_file(tmp_path):
    assert load_site(write_site(tmp_path)).control.state_dir == tmp_path / "state"
