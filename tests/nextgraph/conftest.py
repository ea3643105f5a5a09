import json
import random
import re
from base64 import urlsafe_b64decode

import pytest

from tests.support import interop, needs

needs("py_arkworks_bls12381")

from docs.examples.nextgraph_history import Document  # noqa: E402
from stasho_wire import nextgraph as ng  # noqa: E402
from tests.nextgraph.support import OWNER_KEY, STORE_ID, STORE_SECRET, ref_of, unhex  # noqa: E402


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


@pytest.fixture(scope="session")
def real():
    """A real wallet and its outbox, with the answers of NextGraph's own build."""
    return json.loads(interop("nextgraph/wallet.json").read_bytes())


@pytest.fixture(scope="session")
def real_cap(real):
    return ref_of(real["wallet"]["expected"]["private_store_read_cap"])


@pytest.fixture(scope="session")
def real_records(real):
    saved = sorted(real["session_storage"].items())
    return [urlsafe_b64decode(f"{v}==") for k, v in saved if re.fullmatch(r"ng_outboxes@.*@\d+", k)]


@pytest.fixture(scope="session")
def real_documents(real, real_cap):
    return ng.read_documents(real["session_storage"], real_cap)


@pytest.fixture(scope="session")
def online():
    """An app that was online, was reloaded, and then made one edit offline."""
    return json.loads(interop("nextgraph/online.json").read_bytes())


@pytest.fixture
def writer():
    return ng.DocumentWriter.in_new_store(OWNER_KEY, random=random.Random(1).randbytes)


@pytest.fixture(scope="session")
def answers():
    """What NextGraph's build showed after 0.3.0 had written to its account."""
    return json.loads(interop("nextgraph/writer.json").read_bytes())


@pytest.fixture(scope="session")
def answered_documents(answers):
    blocks = [urlsafe_b64decode(f"{text}==") for text in answers["blocks"]]
    by_id = {ng.Block.decode(block).id: block for block in blocks}
    return ng.read_documents(answers["broker_events"], ref_of(answers["read_cap"]), blocks=by_id)
