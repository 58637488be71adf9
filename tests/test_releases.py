"""What each release promised still holds. `scripts/pin_release.py` wrote the folders."""

import json
import lzma
import pickle
from pathlib import Path

import pytest

from running import script

PIN = script("pin_release")
RELEASES = sorted((Path(__file__).parent / "stored").glob("release-*"))


def pinned(kind):
    return [
        pytest.param(release, name, value, id=f"{release.name}-{name}")
        for release in RELEASES
        if (release / f"{kind}.json").exists()
        for name, value in json.loads((release / f"{kind}.json").read_text("utf-8")).items()
    ]


def breaks(old, new):
    """How a call that suited the parameters `old` could go wrong with `new`."""
    names = [name for name, *_ in new]
    for place, (name, kind, default) in enumerate(old):
        if name not in names:
            yield f"{name} is gone"
            continue
        _, new_kind, new_default = new[names.index(name)]
        if kind != "KEYWORD_ONLY" and (names.index(name), new_kind) != (place, kind):
            yield f"{name} has moved"
        if default and new_default != default:
            yield f"{name} has another default"
    for name, kind, default in new:
        if not (default or kind.startswith("VAR") or name in [row[0] for row in old]):
            yield f"{name} is new and required"


def test_each_kind_of_break_is_seen():
    def found(new):
        old = PIN["parameters"](lambda a, b=1, *, c=2: None)
        return list(breaks(old, PIN["parameters"](new)))

    assert found(lambda a, b=1, c=2, *, d=3: None) == []
    assert found(lambda a, b=1: None) == ["c is gone"]
    assert found(lambda a, d=0, b=1, *, c=2: None) == ["b has moved"]
    assert found(lambda a, *, b=1, c=2: None) == ["b has moved"]
    assert found(lambda a, b=5, *, c=2: None) == ["b has another default"]
    assert found(lambda a, b=1, *, c=2, d: None) == ["d is new and required"]


def test_no_public_name_or_parameter_is_gone():
    now, before = PIN["public_names"](), [row.values[1:] for row in pinned("names")]
    assert len(before) > 100
    assert [name for name, _ in before if name not in now] == []
    assert [(name, fault) for name, old in before for fault in breaks(old, now[name])] == []


@pytest.mark.parametrize(("release", "command", "flags"), pinned("commands"))
def test_no_command_or_flag_is_gone(release, command, flags):
    assert set(PIN["commands"]()[command]) >= set(flags)


@pytest.mark.parametrize(("release", "name", "fields"), pinned("fields"))
def test_pickled_searches_and_records_open_whole(release, name, fields):
    value = pickle.loads((release / f"{name}.pickle").read_bytes())
    assert PIN["fields"](value).items() >= fields.items()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
@pytest.mark.parametrize("name", PIN["MODELS"])
def test_pickled_models_open_whole_and_take_pickled_searches(release, name):
    def opened(name):
        return pickle.loads((release / f"{name}.pickle").read_bytes())

    model, stored, record = opened(name), PIN["models"]()[name], opened(f"record-of-{name}")
    assert (type(model), model.metadata) == (type(stored), stored.metadata)
    assert model.search == stored.search
    assert model.fitness([record.best]) == [record.fitness]
    given = PIN["SENTENCES"][name]
    search = opened("NSGA2" if name == "chunker" else "Islands")
    assert model.evolve([given], search) == stored.evolve([given], type(search)())


@pytest.mark.parametrize(("release", "name", "outcome"), pinned("problems"))
def test_pickled_problems_open_whole(release, name, outcome):
    problem = pickle.loads(lzma.decompress((release / f"problem-{name}.pickle.xz").read_bytes()))
    assert PIN["outcome"](problem) == outcome
    assert PIN["outcome"](pickle.loads(pickle.dumps(problem))) == outcome
