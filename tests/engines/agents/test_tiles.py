import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from agent_jobs import every_feature
from commands import TIMEOUT, launcher, write_job
from sample_jobs import changed

from mpisim.parallel.tiles import Tiles


def relayed(job, folder, *sizes):
    """Return what the teams printed, their results, and the content of each file of the cases' groups."""
    line = [
        *launcher(max(sizes)),
        sys.executable,
        Path(__file__).with_name("relay.py"),
        job,
        folder,
        *map(str, sizes),
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=TIMEOUT, stdin=subprocess.DEVNULL)
    assert done.returncode == 0 and "start again" not in done.stderr, done.stderr
    results = {name: values.tobytes() for name, values in np.load(f"{folder}/results.npz").items()}
    files = {path.relative_to(folder): path.read_bytes() for path in Path(folder).glob("[is]*/*/*/c.*")}
    return done.stdout, results, files


def test_every_feature_has_the_same_bits_through_recuts_and_checkpoints_on_other_ranks(here):
    job = write_job("job.toml", changed(every_feature(1501), replicates=2, output={"snapshot_every": 4}))
    _, results, files = relayed(job, "alone", 1)
    printed, tiled_results, tiled_files = relayed(job, "tiled", 3, 7, 1, 2, 7)
    assert "recut on 2" in printed and "recut on 7" in printed
    assert {"infections", "snapshots"} == {path.parts[0] for path in files}
    assert results == tiled_results
    assert files.keys() == tiled_files.keys() and all(files[path] == tiled_files[path] for path in files)


@pytest.mark.parametrize(("dimensions", "ranks"), [(2, 2), (2, 7), (3, 16), (2, 37)])
def test_tiles_share_a_lumpy_load_and_find_all_that_a_point_can_reach(dimensions, ranks):
    rng = np.random.default_rng(ranks)
    points = np.concatenate([rng.uniform(0, 5, (4000, dimensions)), rng.normal(1, 1e-6, (4000, dimensions))])
    weights = rng.uniform(size=len(points))
    tiles = Tiles(5.0, dimensions, ranks, points, weights)
    owners = tiles.owners(points)
    assert ((tiles.low[owners] <= points) & (points < tiles.high[owners])).all()
    assert np.prod(tiles.high - tiles.low, axis=1).sum() == pytest.approx(5.0**dimensions)
    assert np.bincount(owners, weights) == pytest.approx(weights.sum() / ranks, rel=0.03)
    near = ((tiles.low <= points[:, None] + 0.3) & (points[:, None] - 0.3 < tiles.high)).all(axis=2)
    assert sorted(zip(*tiles.within_reach(points, 0.3), strict=True)) == sorted(
        zip(*np.nonzero(near), strict=True)
    )
