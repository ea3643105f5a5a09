import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stasho_wire import LimitError, MalformedError, canonical_json
from stasho_wire.primitives.jsjson import parse_json

# Each expected text is what Node's JSON.stringify prints.
STRINGIFIED = [
    (1.0, "1"),
    (-0.0, "0"),
    (100.0, "100"),
    (0.1 + 0.2, "0.30000000000000004"),
    (1e-7, "1e-7"),
    (-1.5e-7, "-1.5e-7"),
    (1e-6, "0.000001"),
    (1.25e-5, "0.0000125"),
    (1e16, "10000000000000000"),
    (1.2345678901234568e20, "123456789012345680000"),
    (1e21, "1e+21"),
    (5e-324, "5e-324"),
    (1.7976931348623157e308, "1.7976931348623157e+308"),
    (2**53, "9007199254740992"),
    (2**60, "1152921504606847000"),
    (2**70, "1.1805916207174113e+21"),
    ([True, False, None, (), {}], "[true,false,null,[],{}]"),
    ('"\\/\b\f\n\r\t\0\x1f\x7f', '"\\"\\\\/\\b\\f\\n\\r\\t\\u0000\\u001f\x7f"'),
    ("é\u2028\u2029😀", '"é\u2028\u2029😀"'),
    ("\ud83d", '"\\ud83d"'),
    ("\ude00\ud83d", '"\\ude00\\ud83d"'),
    ("\ud83d" + "\ude00", '"😀"'),
    ({"b": "é", "1": 1.0, "e": 1e-7}, '{"1":1,"b":"é","e":1e-7}'),
    (
        dict.fromkeys(["z", "4294967295", "10", "01", "-1", "4294967294", "2", "\u0663", "1\n"], 0),
        '{"2":0,"10":0,"4294967294":0,"z":0,"4294967295":0,"01":0,"-1":0,"\u0663":0,"1\\n":0}',
    ),
]


@pytest.mark.parametrize(("value", "expected"), STRINGIFIED, ids=range(len(STRINGIFIED)))
def test_equals_json_stringify(value, expected):
    assert canonical_json(value) == expected


@pytest.mark.parametrize("value", [math.nan, math.inf, 2**53 + 1, 10**400, b"x", {1: 2}, {1}])
def test_refuses_what_javascript_would_change(value):
    with pytest.raises(MalformedError, match=r"at member 1\.0") as caught:
        canonical_json({"a": 1, "secret": [value]})
    assert "secret" not in str(caught.value)


def test_refuses_a_cycle():
    cycle = []
    cycle.append(cycle)
    with pytest.raises(LimitError):
        canonical_json(cycle)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_double_reads_back_exactly(value):
    assert float(canonical_json(value)) == value


@pytest.mark.parametrize("text", ['"\\ud83d"', '{"a":1,"a":2}', "[1e400]", "9007199254740993"])
def test_parses_as_the_standard_library_does(text):
    assert parse_json(text.encode(), "it") == json.loads(text)


@pytest.mark.parametrize("data", [b"NaN", b'["\\ud83d",-Infinity]', b'"\xff"', b"{", b"1 2", b""])
def test_refuses_what_is_not_json(data):
    with pytest.raises(MalformedError, match=r"^the thing"):
        parse_json(data, "the thing")
