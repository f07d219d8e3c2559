import asyncio

from typer.testing import CliRunner

from config.loader import load_site
from tests.support.bench import eventually, over_sockets, write_wired_site
from windkeel.cli import app


async def test_status_check_exits_with_0_only_while_the_plant_is_healthy(tmp_path):
    path = write_wired_site(tmp_path)

    async def exit_code(*options):
        words = ["ctl", str(path), "status", *options]
        return (await asyncio.to_thread(CliRunner().invoke, app, words)).exit_code

    async with over_sockets(load_site(path)) as (plant, daemon):
        assert await exit_code("--check") == 0
        plant.inject("unavailable", point="vrb.soc")
        await eventually(lambda: not daemon.health().healthy, "the alarm")
        assert (await exit_code("--check"), await exit_code()) == (3, 0)
    assert await exit_code("--check") == 1
