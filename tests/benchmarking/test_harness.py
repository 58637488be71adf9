"""The harness, on a clock that only the cases move, and the script that runs suites on it."""

import json
from functools import partial
from types import SimpleNamespace

import pytest

from evotorch_nlp import GA
from evotorch_nlp.benchmarking import harness
from evotorch_nlp.benchmarking.harness import Case, measure
from running import ROOT, script


@pytest.fixture
def clock(monkeypatch):
    """Two cores are busy for as long as a case says."""
    clock = SimpleNamespace(now=0.0, log=[])
    clock.perf_counter, clock.process_time = lambda: clock.now, lambda: 2 * clock.now
    monkeypatch.setattr(harness, "time", clock)
    return clock


def taking(clock, name, times, **about):
    times = iter(times)

    def call():
        clock.now += next(times)
        clock.log.append(name)
        return len(clock.log)

    def prepare():
        clock.now += 1000
        return call, 12

    return Case(name, prepare, **about)


def test_cases_take_turns_and_neither_warming_up_nor_preparing_counts(clock):
    first = taking(clock, "a", [99, 1, 4, 2], judge=lambda found: {"calls": found}, search=GA(7))
    second = taking(clock, "b", [3, 3, 3], warm_up=lambda: clock.log.append("warm"), model="m")
    a, b = measure([first, second], 3)
    assert clock.log == ["a", "warm", *"ababab"]
    assert (a.rates, a.median, a.spread, a.seconds, a.cpu_seconds) == ([12, 3, 6], 6, 1.5, 2, 4)
    assert (a.quality, a.search["population"], a.work) == ({"calls": 7}, 7, 12)
    assert (b.median, b.spread, b.model, b.search, b.quality) == (4, 0, "m", None, {})


def test_a_repeat_has_as_many_calls_as_fill_its_share_of_the_time(clock):
    (timing,) = measure([taking(clock, "a", [0, 1, 1, 4, 6])], 2, seconds=6)
    assert timing.rates == [6, 2]


@pytest.mark.parametrize(("frozen", "steps"), [(0, ["freeze", "unfreeze"]), (5, ["freeze"])])
def test_a_case_that_fails_undoes_only_the_harness_own_freeze(clock, monkeypatch, frozen, steps):
    log = []
    noting = {name: partial(log.append, name) for name in ("freeze", "unfreeze")}
    collector = SimpleNamespace(collect=int, get_freeze_count=lambda: frozen, **noting)
    monkeypatch.setattr(harness, "gc", collector)
    with pytest.raises(StopIteration):
        measure([taking(clock, "a", [1, 1])], 2)
    assert log == steps


def test_the_script_writes_its_suites_timings_as_json(tmp_path, capsys):
    main, path = script("benchmark")["main"], tmp_path / "r.json"
    options = f"--repeats 2 --without pymoo --data {tmp_path} --json {path}"
    with pytest.raises(SystemExit):
        main(f"sorting genres {options}".split())
    stored = json.loads(path.read_text())
    (timing,) = stored["results"][0]["tables"][0]["timings"]
    assert (timing["name"], timing["work"], len(timing["rates"])) == ("Ours", 256, 2)
    assert stored["processor"] and "pymoo" in stored["versions"]
    assert "has no ewt/test.conllu" in capsys.readouterr().err


def test_the_scripts_have_few_entry_points():
    programs = [x for x in (ROOT / "scripts").rglob("*.py") if '"__main__"' in x.read_text("utf-8")]
    assert 0 < len(programs) <= 8
