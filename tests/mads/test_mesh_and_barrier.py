import numpy as np
import pytest

from madsfw.mads.barrier import Barrier, Progress
from madsfw.mads.mesh import Mesh
from madsfw.mads.scales import guess_scales
from madsfw.mads.space import Space


def test_the_first_frame_is_a_tenth_of_the_range_or_of_the_start_or_one():
    x0 = np.array([3.0, -200.0, 0.0])
    space = Space(x0, [(0, 50), (None, 0), (None, None)])
    assert guess_scales(space, x0, np.zeros(space.n)).frame.tolist() == [5, 20, 1]


def test_sizes_follow_the_ladder_and_stop_at_the_grain():
    mesh = Mesh(Space([0, 0], granularity=[0, 0.5]), np.array([5.0, 2.5]))
    sizes = []
    for _ in range(7):
        sizes.append([*mesh.frame, *mesh.size])
        mesh.refine()
    frames, grains, meshes, grain_meshes = np.transpose(sizes)
    assert frames == pytest.approx([5, 2, 1, 0.5, 0.2, 0.1, 0.05])
    assert meshes == pytest.approx([1, 1, 1, 0.01, 0.01, 0.01, 0.0001])
    assert grains.tolist() == [2.5, 1, 0.5, 0.5, 0.5, 0.5, 0.5]
    assert set(grain_meshes) == {0.5}


def test_only_what_moved_grows_and_nothing_is_left_far_behind():
    mesh = Mesh(Space([0, 0]), np.ones(2))
    mesh.enlarge(np.array([0.5, 0.05]))
    assert mesh.frame.tolist() == [2, 1]
    mesh.refine(16)
    while mesh.frame[0] < 1:
        mesh.enlarge(mesh.frame * [1, 0])
    assert 1e-4 <= mesh.frame[1] < 1


def test_two_ways_to_one_mesh_point_give_one_number():
    mesh = Mesh(Space([0.0]), np.array([0.1]))
    there = mesh.step(mesh.step(np.zeros(1), np.array([1.0])), np.array([2.0]))
    assert there[0] == 0.3


def barrier_after(*iterations):
    """Each iteration is a list of (f, h); returns the barrier and the last one's progress."""
    barrier, row = Barrier(), 0
    for points in iterations:
        for f, h in points:
            barrier.offer(row, f, h, 0.0)
            row += 1
        progress = barrier.progress
        barrier.close_iteration()
    return barrier, progress


@pytest.mark.parametrize(
    ("point", "progress", "h_max", "centres"),
    [
        ((4, 3), Progress.DOMINATED, 4, [1]),
        ((9, 0), Progress.DOMINATED, 4, [1, 0]),
        ((4, 0), Progress.DOMINATED, 4, [1]),
        ((6, 1), Progress.IMPROVED_H, 1, [1]),
        ((1, 9), Progress.FAILED, 4, [0]),
        ((5, 4), Progress.FAILED, 4, [0]),
    ],
)
def test_the_three_kinds_of_iteration(point, progress, h_max, centres):
    barrier, found = barrier_after([(5, 4)], [point])
    assert (found, barrier.h_max, barrier.centres) == (progress, h_max, centres)


def test_a_first_phase_lowers_the_unrelaxable_violation():
    barrier = Barrier()
    for row, hard in enumerate([4.0, 9.0, 1.0]):
        barrier.offer(row, -hard, np.inf, hard)
    barrier.close_iteration()
    assert barrier.centres == [2]
    barrier.offer(3, 100.0, 50.0, 0.0)
    barrier.close_iteration()
    assert barrier.centres == [3]
