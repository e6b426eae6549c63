import os
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from tests.cluster import die_once, local_cluster
from tsplatform import InputError
from tsplatform.core import cluster
from tsplatform.core.parallel import parallel_map, use_cluster


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask")) as client:
        yield client


def test_chunks_run_in_other_processes_and_come_back_in_order(client):
    with use_cluster(client.scheduler.address):
        results = parallel_map(lambda n: (os.getpid(), parallel_map(abs, [-n])), range(150))
    assert [nested for _, nested in results] == [[n] for n in range(150)]
    assert {pid for pid, _ in results} <= set(client.run(os.getpid).values())


def test_a_chunk_arrives_as_it_was_sent(client):
    def touch(chunk):
        chunk[1][0] = 5
        return chunk

    # Dask would take a tuple that begins with a function for a task of its own.
    with use_cluster(client):
        ((function, array),) = parallel_map(touch, [(len, np.zeros(1_000_000))])
    assert (function, array[0], array.flags.writeable) == (len, 5, True)
    assert client.status == "running"


@pytest.mark.filterwarnings("error:Sending large graph")
def test_what_chunks_share_is_sent_once(client):
    sent = []

    class Shared:
        def __reduce__(self):
            sent.append(1)
            return np.asarray, (np.arange(1_500_000),)

    with use_cluster(client):
        assert parallel_map(partial(np.take, Shared()), range(20)) == list(range(20))
    assert len(sent) == 1


@pytest.mark.parametrize("kind", [InputError, TimeoutError])
def test_an_error_in_a_chunk_is_raised_as_it_is(client, kind):
    def fail(number):
        raise kind(f"Chunk {number} is bad.")

    with use_cluster(client), pytest.raises(kind, match="Chunk 0 is bad"):
        parallel_map(fail, range(5))


def test_a_killed_worker_loses_nothing(tmp_path):
    def work(table, number):
        if number == 3:
            die_once(tmp_path / "killed")
        return table[number]

    # The only worker dies, and with it every copy of what the chunks share.
    with local_cluster(tmp_path, workers=1) as client, use_cluster(client):
        assert parallel_map(partial(work, np.arange(8) * 10), range(8)) == list(range(0, 80, 10))
    assert (tmp_path / "killed").exists()


def test_a_lost_scheduler_is_named(tmp_path, monkeypatch):
    finishes = cluster._finishes
    with local_cluster(tmp_path, workers=0) as client:

        def lose_the_scheduler(future):
            client.cluster.close()
            return finishes(future)

        monkeypatch.setattr(cluster, "_finishes", lose_the_scheduler)
        with use_cluster(client), pytest.raises(InputError, match="scheduler stopped"):
            parallel_map(abs, [1, 2])


def test_a_cluster_with_no_workers_is_given_up_on(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_IDLE_SECONDS", 0)
    with local_cluster(tmp_path, workers=0) as client:
        with use_cluster(client), pytest.raises(InputError, match="no workers"):
            parallel_map(abs, [1])
        client.close()
        with pytest.raises(InputError, match="closed"), use_cluster(client):
            pass


def test_workers_with_another_version_are_refused(client, monkeypatch):
    here = os.getpid()
    monkeypatch.setattr(cluster, "version", lambda _: "2.0" if os.getpid() == here else "1.0")
    with (
        pytest.raises(InputError, match=r"has tsplatform 1\.0\. Install 2\.0"),
        use_cluster(client),
    ):
        pass


def test_what_is_not_a_cluster_is_refused(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with pytest.raises(InputError, match="Dask address"), use_cluster(ThreadPoolExecutor()):
        pass
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler"), use_cluster(address):
            pass
