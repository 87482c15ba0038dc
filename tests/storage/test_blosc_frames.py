"""Our frames, as the Blosc library reads them."""

import numcodecs
import numpy as np
import pytest
import xarray as xr
from helpers import invoke, with_policy

import fastmaint as fm
from fastmaint.storage.blosc_frames import BLOCK, frame

KINDS = {
    "any bits": lambda rng, n: rng.integers(0, 2**64, n, np.uint64).view(float),
    "noise": lambda rng, n: rng.random(n),
    "smooth": lambda rng, n: np.log(np.arange(1, n + 1.0)),
    "constant": lambda rng, n: np.full(n, np.nan),
    "whole": lambda rng, n: rng.integers(0, 30, n).astype(float),
    "repeats": lambda rng, n: np.resize(rng.random(777), n),
    "patches": lambda rng, n: np.where(np.arange(n) // 50_000 % 3, rng.normal(size=n), np.inf),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [BLOCK, BLOCK + 1, 2 * BLOCK - 1, 17 * BLOCK + 200, 33 * BLOCK])
def test_every_bit_comes_back_from_little_more_room(kind, size):
    values = KINDS[kind](np.random.default_rng(size), size)
    library, ours = numcodecs.Blosc("lz4", 3, 1), frame(values)
    assert library.decode(ours.tobytes()) == values.tobytes()
    assert len(ours) < 1.2 * len(library.encode(values)) + 1000


@pytest.mark.parametrize("place", ["disk", "url"])
def test_a_store_of_large_chunks(place, tmp_path):
    axes = {"interval": np.linspace(1, 200, 1001), "repair_cost": np.linspace(1, 9e4, 600)}
    study = {"model": "inspection_replacement", "outputs": ["income_rate"]}
    params, out = with_policy(study["model"]) | axes, tmp_path / "r"
    out = f"memory://{tmp_path.name}" if place == "url" else out
    stored = fm.run(study | {"parameters": params}, out)
    assert stored.income_rate.data.npartitions == 1
    xr.testing.assert_equal(stored.income_rate, fm.evaluate(study["model"], params).income_rate)
    assert invoke("status", out, "--verify").exit_code == 0
