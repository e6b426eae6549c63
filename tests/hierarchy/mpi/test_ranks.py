import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tsplatform as tsp
from benchmarks.hierarchy_shapes import base_forecasts, edge_tree
from benchmarks.simulated_ranks import simulate
from tests.hierarchy.mpi.on_ranks import OPTIONS, check_same_as_one_process
from tests.hierarchy.shapes import (
    FORMULA,
    PROGRAMS,
    assert_adds_up,
    base_table,
    history_table,
    launch,
    noisy,
    random_hierarchy,
    shop,
    textbook,
)


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_real_ranks_agree_with_one_process(ranks):
    printed = launch(ranks, sys.executable, "-m", "mpi4py", "-m", "tests.hierarchy.mpi.on_ranks")
    assert sorted(printed.splitlines()) == [f"rank {rank} agrees" for rank in range(ranks)]


_RANK_1_FAILS = """
from mpi4py import MPI
import tsplatform.api.reconcile as api
from tsplatform.cli.app import build_app, run_app
if MPI.COMM_WORLD.rank:
    api.read_table = lambda *_, **__: 1 / 0
run_app(build_app())
"""


def run_command(folder, *launcher):
    base_table().to_csv(folder / "base-0.csv", index=False)
    flags = ["base-{rank}.csv", "--hierarchy", FORMULA, "--mpi", "-o", "out-{rank}.csv"]
    command = [*launcher, sys.executable, "-c", _RANK_1_FAILS, "reconcile", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


def test_a_rank_that_crashes_ends_the_command(tmp_path):
    assert run_command(tmp_path, PROGRAMS / "mpiexec", "-n", "2").returncode
    assert not list(tmp_path.glob("out-*"))


def test_the_launcher_of_another_mpi_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert "another MPI" in run_command(tmp_path).stderr
    assert not list(tmp_path.glob("out-*"))


def assert_same_table(ours, expected):
    ours, expected = (
        t.sort_values(["unique_id", "ds"], ignore_index=True) for t in (ours, expected)
    )
    pd.testing.assert_frame_equal(ours, expected, check_dtype=False)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.integers(2, 7))
def test_any_assignment_agrees_with_one_process(seed, ranks):
    simulate(ranks, lambda comm: check_same_as_one_process(comm, seed, OPTIONS))


@pytest.mark.parametrize("seed", [3, 5])
def test_nonnegative_least_squares_agrees_with_one_process(seed):
    simulate(3, lambda comm: check_same_as_one_process(comm, seed, [{"method": "wls_struct"}]))


@pytest.mark.parametrize("method", ["top_down", "bottom_up", "ols"])
def test_tables_on_ranks_agree_with_one_process(method):
    base = base_table().assign(lo_80=lambda t: t["yhat"] - 2, hi_80=lambda t: t["yhat"] + 3)
    base = base[:2] if method == "top_down" else base
    options = {"hierarchy": FORMULA, "method": method, "history": history_table(shop())}

    def work(comm):
        own = base[base.index // 2 % comm.size == comm.rank]
        return tsp.reconcile(own, comm=comm, **options).to_frame()

    assert_same_table(pd.concat(simulate(3, work)), tsp.reconcile(base, **options).to_frame())


@settings(max_examples=15)
@given(st.integers(0, 3000))
def test_local_least_squares_uses_only_nodes_that_one_rank_holds_whole(seed):
    tree, summing = random_hierarchy(3 * seed)
    base = noisy(summing, np.random.default_rng(seed), 2)
    owners, ours = tree.assign(3), np.empty(base.shape)

    def work(comm):
        rank = tree.distribute(comm)
        ours[rank.rows] = rank.reconcile(base[rank.rows], method="local_ols")

    simulate(3, work)
    whole = np.ones(len(tree), dtype=bool)
    for parent, child in sorted(zip(*tree.edges(), strict=True), reverse=True):
        whole[parent] &= whole[child] and owners[parent] == owners[child]
    expected = textbook(summing[whole], np.eye(whole.sum()), base[whole])
    np.testing.assert_allclose(ours[whole], expected, atol=1e-8)
    assert_adds_up(summing, ours)


@pytest.mark.parametrize("shape", ["flat", "tall", "ragged"])
def test_subtrees_are_balanced_and_only_aggregates_cross(shape):
    tree = edge_tree(shape, 2000)
    base = base_forecasts(tree, 28)
    assert np.ptp(np.bincount(tree.assign(4))) <= 1

    def work(comm):
        rank = tree.distribute(comm)
        rank.reconcile(base[rank.rows], method="ols")
        return rank.bytes_sent

    assert 0 < sum(simulate(4, work)) < base.nbytes / 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree, comm: tree.distribute(comm, np.full(len(tree), 2)), "from 0 to 1"),
        (lambda tree, comm: tree.distribute(comm, np.full(len(tree), comm.rank)), "the owners"),
        (lambda tree, comm: reconcile_ones(tree, comm, comm.rank + 1, "ols"), "number of steps"),
        (lambda tree, comm: reconcile_ones(tree, comm, 1, ["ols", "auto"][comm.rank]), "options"),
        (lambda tree, comm: reconcile_ones(tree, comm, 1, "mint_shrink"), "Choose from"),
        (
            lambda tree, comm: tsp.reconcile(base_table(), hierarchy=tree, comm=comm),
            "Several ranks",
        ),
        (lambda tree, comm: tree.distribute("world"), "mpi4py communicator"),
    ],
)
def test_a_mistake_is_raised_on_every_rank(call, message):
    tree = tsp.Hierarchy.from_keys(shop(), FORMULA)

    def work(comm):
        with pytest.raises(tsp.InputError, match=message):
            call(tree, comm)

    simulate(2, work)


def reconcile_ones(tree, comm, steps, method):
    rank = tree.distribute(comm)
    return rank.reconcile(np.ones((len(rank.rows), steps)), method=method)
