import pytest

from tests.support.wind_files import WindFile


@pytest.fixture
def file(tmp_path):
    return WindFile(tmp_path / "wind.csv")
