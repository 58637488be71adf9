"""The programs in `examples` run."""

import runpy
from itertools import compress, product
from operator import le
from pathlib import Path

from evotorch_nlp import GA, Exact, solve

ROOT = Path(__file__).parents[1]


def run(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_every_sentence_has_a_verb(capsys):
    run("every_sentence_has_a_verb")
    free, ruled = capsys.readouterr().out.splitlines()
    assert free.count("'VB") < ruled.count("'VB") == 2


def test_watch_and_stop():
    names = run("watch_and_stop")
    assert 10 <= names["record"].generations < 500
    assert names["history"] == names["record"].history


def test_warm_start():
    names = run("warm_start")
    assert names["tagger"].fitness(names["better"]) > names["tagger"].fitness(names["rough"])


def test_a_search_of_your_own():
    names = run("a_search_of_your_own")
    problem = names["problem"]
    assert names["fitness"][:, 0].tolist() == solve(problem, Exact()).fitness.tolist()


def test_another_library(english):
    names = run("another_library")
    optimum = solve(names["problem"], Exact()).fitness.tolist()
    assert english.fitness(names["best"]) == (-names["result"].F).tolist() == optimum


def test_share_out_jobs():
    names = run("share_out_jobs")
    for jobs, front in zip(names["days"], names["result"].objectives, strict=True):
        points = set()
        for machines in product(range(3), repeat=len(jobs)):
            loads = [sum(compress(jobs, (m == i for m in machines))) for i in range(3)]
            hours = max(loads[0], loads[1] / 2, loads[2] / 4)
            points.add((hours, loads[0] + 2 * loads[1] + 4 * loads[2]))
        best = [p for p in points if not any(q != p and all(map(le, q, p)) for q in points)]
        assert list(map(tuple, (-front).tolist())) == sorted(best)


def test_a_history_is_plotted_in_one_call(english, tmp_path):
    record = english.evolve([["Time", "flies", "like", "that"] * 5], GA(shortcuts=False))[0]
    axes = record.plot(tmp_path / "history.png")
    assert list(axes.lines[0].get_ydata()) == record.history
    assert (tmp_path / "history.png").read_bytes().startswith(b"\x89PNG")
