"""A program written against a release keeps working: nothing that was public has gone, moved or changed its default."""

import json
from pathlib import Path

import pytest

from tests.released.surface import surface

RELEASES = {name: json.loads((Path(__file__).parent / f"{name}.json").read_text()) for name in ("0.1.0", "517dcc6")}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def released(section):
    return [(release, name) for release, pinned in RELEASES.items() for name in pinned[section]]


@pytest.fixture(scope="module")
def current():
    return surface()


def assert_accepts_the_same_calls(now, then):
    by_name = {each["name"]: each for each in now}
    for place, old in enumerate(then):
        if old["kind"] in VARIADIC:
            assert old["kind"] in [each["kind"] for each in now]
            continue
        assert old["name"] in by_name
        assert old["default"] in (None, by_name[old["name"]]["default"])
        if old["kind"] in POSITIONAL:
            assert (now[place]["name"], now[place]["kind"]) == (old["name"], old["kind"])
    required = {each["name"] for each in now if each["default"] is None and each["kind"] not in VARIADIC}
    assert required <= {each["name"] for each in then if each["default"] is None}


@pytest.mark.parametrize(("release", "name"), released("names"))
def test_a_released_name_is_used_as_it_was(release, name, current):
    then = RELEASES[release]["names"][name]
    now = current["names"][name]
    assert_accepts_the_same_calls(now.get("parameters", []), then.get("parameters", []))
    assert set(then.get("entries", [])) <= set(now.get("entries", []))
    for member, listed in then.get("members", {}).items():
        assert member in now["members"]
        if listed is not None:
            assert_accepts_the_same_calls(now["members"][member], listed)


@pytest.mark.parametrize(("release", "command"), released("commands"))
def test_a_released_command_keeps_its_flags(release, command, current):
    then = RELEASES[release]["commands"][command]
    now = current["commands"][command]
    assert then.keys() <= now.keys()
    assert all(then.get(flag) for flag, is_required in now.items() if is_required)


def test_the_released_environments_are_registered(current):
    assert {name for _, name in released("environments")} <= set(current["environments"])
