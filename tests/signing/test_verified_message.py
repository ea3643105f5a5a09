"""A `VerifiedMessage` among pydantic models."""

import dataclasses
import json
import pickle

import pydantic
import pytest
from pydantic_core import to_json

import stasho_wire as sw
from tests.support import post

RAW = post()
MESSAGE = sw.verify_message(RAW)


class Reply(pydantic.BaseModel):
    message: sw.VerifiedMessage


def test_it_serialises_with_its_content_and_no_private_field():
    reply = Reply(message=MESSAGE)
    dumps = [reply.model_dump()["message"], json.loads(reply.model_dump_json())["message"]]
    for dump in (*dumps, dataclasses.asdict(MESSAGE), json.loads(to_json(MESSAGE))):
        assert (dump["content"], dump["item_hash"]) == (RAW["content"], RAW["item_hash"])
        assert [name for name in dump if name.startswith("_") or name == "proof"] == []
    assert (
        Reply.model_json_schema(mode="serialization")["properties"]["message"]["type"] == "object"
    )


def test_plain_data_does_not_become_one():
    with pytest.raises(pydantic.ValidationError):
        Reply.model_validate(Reply(message=MESSAGE).model_dump())


def test_it_pickles_and_cannot_be_altered():
    MESSAGE.content.clear()
    with pytest.raises(dataclasses.FrozenInstanceError):
        MESSAGE.content = {}
    again = pickle.loads(pickle.dumps(MESSAGE))
    assert (again, again.content) == (MESSAGE, RAW["content"])
