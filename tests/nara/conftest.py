import pytest

from tests.nara.support import DIALECTS, Mesh


@pytest.fixture(params=DIALECTS)
def dialect(request):
    return request.param


@pytest.fixture
def mesh(dialect):
    return Mesh(dialect, "alice b c d e f")


@pytest.fixture
def pair(dialect):
    return Mesh(dialect, "alice b")
