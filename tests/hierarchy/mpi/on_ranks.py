"""Checks for each rank, under mpiexec as `python -m mpi4py -m tests.hierarchy.mpi.on_ranks`."""

import numpy as np
import pytest

from tests.hierarchy.shapes import noisy, random_hierarchy
from tsplatform import InputError

OPTIONS = [
    {"method": "bottom_up"},
    {"method": "top_down"},
    {"method": "top_down", "proportions": "forecast"},
    {"method": "middle_out"},
    {"method": "middle_out", "proportions": "forecast", "nonnegative": False},
    {"method": "ols", "nonnegative": False},
    {"method": "wls_struct", "nonnegative": False},
    {"method": "wls_var", "nonnegative": False},
]


def check_same_as_one_process(comm, seed, options=OPTIONS):
    tree, summing = random_hierarchy(seed)
    rng = np.random.default_rng(seed)
    base, residuals = noisy(summing, rng, 3, level=1), noisy(summing, rng, 8)
    history = summing @ rng.uniform(size=(tree.leaf_count, 5))
    scattered, on_the_last = (
        rng.integers(comm.size, size=len(tree)),
        np.full(len(tree), comm.size - 1),
    )
    for owners in (None, scattered, on_the_last):
        rank = tree.distribute(comm, owners)
        for chosen in options:
            whole = tree.reconcile(base, history=history, residuals=residuals, **chosen)
            own = {"history": history[rank.rows], "residuals": residuals[rank.rows]}
            ours = rank.reconcile(base[rank.rows], **own, **chosen)
            np.testing.assert_allclose(ours, whole[rank.rows], rtol=0, atol=1e-8)


def check_one_fault_stops_all(comm):
    tree, _ = random_hierarchy(1)
    base = np.ones((len(tree), 2))
    base[-1] = np.nan
    rank = tree.distribute(comm)
    with pytest.raises(InputError, match=tree.nodes["unique_id"].iloc[-1]):
        rank.reconcile(base[rank.rows], method="ols")


if __name__ == "__main__":
    from mpi4py import MPI

    for seed in range(3):
        check_same_as_one_process(MPI.COMM_WORLD, seed)
    check_one_fault_stops_all(MPI.COMM_WORLD)
    print(f"rank {MPI.COMM_WORLD.rank} agrees\n", end="")
