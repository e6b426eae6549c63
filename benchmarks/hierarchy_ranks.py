"""Reconciling on MPI ranks, against gathering every forecast to one of them."""

import json
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from benchmarks.harness import ROOT, markdown_table, publish
from benchmarks.hierarchy_shapes import base_forecasts, edge_tree, summing_matrix
from benchmarks.simulated_ranks import simulate
from tsplatform import Hierarchy
from tsplatform.hierarchy.mpi.communicator import Communicator

SHAPES, STEPS = ("flat", "tall", "ragged"), 28
KEPT_DEPTH = {"bottom_up": np.inf, "top_down": 0, "middle_out": 1}


def by_ranks(tree: Hierarchy, method: str, comm: Any, owners: Any, own: np.ndarray) -> int:
    """From nothing but the structure: cutting it and factorising are included."""
    rank = tree.distribute(comm, owners)
    middle = {"middle": 1} if method == "middle_out" else {}
    rank.reconcile(own, method=method, history=np.ones(len(own)), nonnegative=False, **middle)
    return rank.bytes_sent


def by_gathering(
    solve: Callable[..., Any], tree: Hierarchy, method: str, comm: Any, owners: Any, own: np.ndarray
) -> int:
    """The results stay on rank 0, so this is spared the bytes of sending them back."""

    def answer(parts: list[np.ndarray]) -> list[None]:
        base = np.empty((len(tree), own.shape[1]))
        base[np.argsort(owners, kind="stable")] = np.concatenate(parts)
        solve(tree, method, base)
        return [None] * len(parts)

    communicator = Communicator(comm)
    communicator.consult(own, answer)
    return communicator.bytes_sent


def splitting_matrix(tree: Hierarchy, method: str, summing: Any) -> Any:
    depths, is_leaf = tree.structure.level_of, np.arange(len(tree)) >= tree.structure.first_leaf
    kept = (depths == KEPT_DEPTH[method]) | (is_leaf & (depths < KEPT_DEPTH[method]))
    return summing.T @ sparse.diags(kept / summing.sum(axis=1).A1)


def dense_formula(tree: Hierarchy, method: str, base: np.ndarray) -> np.ndarray:
    summing = summing_matrix(tree)
    dense = summing.toarray()
    if method in KEPT_DEPTH:
        return dense @ (splitting_matrix(tree, method, summing).toarray() @ base)
    return dense @ linalg.cho_solve(linalg.cho_factor(dense.T @ dense), dense.T @ base)


def sparse_formula(tree: Hierarchy, method: str, base: np.ndarray) -> np.ndarray:
    summing, first = summing_matrix(tree), tree.structure.first_leaf
    upper = summing[:first]
    system = splu((sparse.eye(first) + upper @ upper.T).tocsc())
    return summing @ (base[first:] + upper.T @ system.solve(base[:first] - upper @ base[first:]))


def cost(comm: Any, work: Callable[[], int], repeats: int) -> list[float]:
    """The slowest rank's seconds, the largest rank's peak, and the bytes of all."""
    communicator, seconds = Communicator(comm), []
    tracemalloc.start()
    for _ in range(repeats):
        communicator.reduce(None)
        began = time.perf_counter()
        sent = work()
        seconds.append(max(communicator.reduce(time.perf_counter() - began)))
        if tracemalloc.is_tracing():
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    return [min(seconds), max(communicator.reduce(peak)), sum(communicator.reduce(sent))]


def compare_on_ranks(comm: Any) -> dict[str, list[float]]:
    costs = {}
    for shape in SHAPES:
        tree = edge_tree(shape)
        base, subtrees = base_forecasts(tree, STEPS), tree.assign(comm.size)
        scattered = np.random.default_rng(0).permutation(subtrees)
        by_ranks(tree, "ols", comm, subtrees, base[subtrees == comm.rank])
        cases = [("ranks", method, by_ranks) for method in (*KEPT_DEPTH, "ols", "wls_struct")]
        cases += [("dense", m, partial(by_gathering, dense_formula)) for m in (*KEPT_DEPTH, "ols")]
        cases += [("sparse", "ols", partial(by_gathering, sparse_formula))]
        cases += [("scattered", "ols", by_ranks), ("ranks", "local_ols", by_ranks)]
        for way, method, run in cases:
            owners = scattered if way == "scattered" else subtrees
            work = partial(run, tree, method, comm, owners, base[owners == comm.rank])
            costs[f"{shape} {way} {method}"] = cost(comm, work, 1 if way == "dense" else 6)
    return costs


def threads_on_ranks(comm: Any) -> dict[str, float]:
    tree = edge_tree("flat", 200_000)
    rank, seconds = tree.distribute(comm), {}
    own = np.random.default_rng(0).random((len(rank.rows), 120))
    for threads in ("1", "2"):
        os.environ["TSPLATFORM_THREADS"] = threads
        seconds[threads] = cost(comm, lambda: len(rank.reconcile(own, method="ols")), 6)[0]
    return seconds


def launch(ranks: int, job: str) -> Any:
    command = [Path(sys.executable).with_name("mpiexec"), "-n", str(ranks), sys.executable]
    command += ["-m", "mpi4py", "-m", "benchmarks.hierarchy_ranks", job]
    return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def simulated_bytes(shape: str, ranks: int) -> str:
    tree = edge_tree(shape)
    base, owners = base_forecasts(tree, STEPS), tree.assign(ranks)
    ours, gathered = (
        sum(simulate(ranks, lambda c, run=run: run(tree, "ols", c, owners, base[owners == c.rank])))
        for run in (by_ranks, partial(by_gathering, lambda *_: None))
    )
    return f"{ours / 1e3:,.0f} of {gathered / 1e3:,.0f}"


def cells(figures: list[float]) -> list[str]:
    seconds, peak, sent = figures
    return [f"{seconds * 1e3:,.1f}", f"{peak / 1e6:,.1f}", f"{sent / 1e3:,.0f}"]


def main() -> None:
    costs = launch(4, "compare_on_ranks")
    threads = {ranks: launch(ranks, "threads_on_ranks") for ranks in (1, 2)}
    against_dense, others = [], []
    for shape in SHAPES:
        for method in (*KEPT_DEPTH, "ols", "wls_struct"):
            ours = costs[f"{shape} ranks {method}"]
            dense = costs[f"{shape} dense {method if method in KEPT_DEPTH else 'ols'}"]
            ratios = (f"{theirs / own:,.0f}" for theirs, own in zip(dense, ours, strict=True))
            against_dense.append([shape, method, *cells(ours), *ratios])
        for name, case in (
            ("gathered, dense", "dense ols"),
            ("gathered, SciPy's sparse LU", "sparse ols"),
            ("ranks, by subtree", "ranks ols"),
            ("ranks, scattered", "scattered ols"),
            ("ranks, by subtree, local", "ranks local_ols"),
        ):
            others.append([shape, name, *cells(costs[f"{shape} {case}"])])
    units, counts = ["ms", "Peak, MB", "Sent, kB"], (2, 8, 32, 128)
    publish(
        "Reconciliation: MPI ranks",
        "python -m benchmarks.hierarchy_ranks",
        f"Four real ranks on one machine of {os.cpu_count()} cores, assigned by subtree; 10,000 "
        f"leaves and {STEPS} steps. The baseline gathers to one rank for the dense formula; "
        "its OLS also stands for WLS, which costs no less. The peak is what the largest rank "
        "allocates above idle, by `tracemalloc`. Bytes are the payloads of every message.",
        markdown_table(
            ["Shape", "Method", *units, "Times as fast", "Times less memory", "Times fewer bytes"],
            against_dense,
        ),
        markdown_table(["Shape", "OLS by", *units], others),
        markdown_table(
            [
                "Ranks, for OLS of 200,000 leaves and 120 steps",
                "1 thread each, ms",
                "2 threads, ms",
            ],
            [[n, *(f"{s * 1e3:.0f}" for s in seconds.values())] for n, seconds in threads.items()],
        ),
        "**Simulated**, with threads of one process as the ranks: kB sent for OLS, of the kB that "
        "gathering sends.",
        markdown_table(
            ["Shape", *(f"{count} ranks" for count in counts)],
            [[shape, *(simulated_bytes(shape, count) for count in counts)] for shape in SHAPES],
        ),
    )


if __name__ == "__main__" and len(sys.argv) == 1:
    main()
elif __name__ == "__main__":
    from mpi4py import MPI

    result = globals()[sys.argv[1]](MPI.COMM_WORLD)
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(result))
