import json
import random

import pytest

from docs.examples.nextgraph_history import Document
from tests.nextgraph.support import OWNER_KEY, STORE_ID, STORE_SECRET, unhex
from tests.support import interop


@pytest.fixture(scope="session")
def vectors():
    """What NextGraph's own build wrote."""
    return json.loads(interop("nextgraph/vectors.json").read_bytes())


@pytest.fixture
def blocks(vectors):
    return {unhex(block_id): unhex(block) for block_id, block in vectors["blocks"].items()}


@pytest.fixture
def document():
    return Document(OWNER_KEY, STORE_ID, STORE_SECRET, random.Random(1).randbytes)
