import pytest

from evotorch_nlp.runtime.choice import CPU, Runtime
from evotorch_nlp.runtime.overlap import overlapped

RUNTIME = Runtime(CPU, "numba")


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(Runtime, "threads", property(lambda self: 2 // self.sharers))


@pytest.mark.parametrize(
    ("count", "threads"), [(0, []), (2, [2, 2]), (3, [1, 1, 2]), (9, [1] * 8 + [2])]
)
def test_jobs_share_the_threads_but_for_the_last_and_keep_their_order(count, threads):
    results = overlapped(lambda job, runtime: (job, runtime.threads), iter(range(count)), RUNTIME)
    assert list(results) == list(enumerate(threads))


def test_a_failure_reaches_the_caller_with_only_a_few_jobs_read():
    jobs = iter(range(100))
    with pytest.raises(ZeroDivisionError):
        list(overlapped(lambda job, runtime: 1 / job, jobs, RUNTIME))
    assert next(jobs) <= 5
