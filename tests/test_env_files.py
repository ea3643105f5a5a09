"""The public `.env` writers. tests/cli/test_env.py and tests/readers try the real readers."""

import pytest

from stasho_wire import (
    MalformedError,
    WriteRefusedError,
    choose_env_format,
    format_env,
    unwritable_variables,
)


def test_a_variable_is_never_left_out_silently():
    variables = {"A": "1", "B": "secret\nlines"}
    assert list(unwritable_variables(variables, "docker")) == ["B"]
    with pytest.raises(WriteRefusedError, match="'B'") as refusal:
        format_env(variables, "docker")
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("name", ["yaml", None])
def test_an_unknown_format_lists_the_known_ones(name):
    with pytest.raises(MalformedError, match="compose"):
        format_env({}, name)


def test_a_format_is_chosen_only_where_it_is_known_to_be_right():
    assert choose_env_format("nextjs-static", {"A": "$b"}) == "next"
    assert choose_env_format(None, {"A": "b"}) == "dotenv"
    assert choose_env_format(None, {"A": "$b"}) is None
    assert choose_env_format(None, {"A": "$b"}, readers=["node"]) == "dotenv"
