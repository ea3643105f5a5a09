import pytest

from tests.nara.support import DIALECTS


@pytest.fixture(params=DIALECTS)
def dialect(request):
    return request.param
