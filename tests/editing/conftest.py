import pytest

from tests.editing.wallet import Wallet


@pytest.fixture
def wallet():
    return Wallet()
