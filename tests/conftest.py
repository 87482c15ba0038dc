import matplotlib
import pytest
from batch_site import Site
from hypothesis import HealthCheck, settings
from long_study import TEXT

import fastmaint as fm

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    """A study's path, and its result from an unbroken run."""
    folder = tmp_path_factory.mktemp("long")
    (folder / "study.toml").write_text(TEXT)
    result = fm.run(folder / "study.toml", folder / "whole.zarr")
    assert result.status.data.npartitions >= 8
    return folder / "study.toml", result.load()


@pytest.fixture
def site(tmp_path, monkeypatch):
    made = Site(tmp_path, monkeypatch)
    yield made
    for job in made.queue.live():
        made.queue.cancel(job)
