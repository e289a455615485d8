import numpy as np
import pytest

from mpisim.parallel.tiles import Tiles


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
