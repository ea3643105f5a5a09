import io
import sys

import pytest
from hypothesis import HealthCheck, settings

from stasho_wire.cli import main
from tests.support import USER

KEY = USER.secret.hex()

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    """Run the command in an empty folder, and check that it never shows the key."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=b"", key=KEY, signature=""):
        monkeypatch.setenv("USER_PRIVATE_KEY", key)
        monkeypatch.setenv("STASHO_DERIVATION_SIGNATURE", signature)
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsysbinary.readouterr()
        assert KEY.encode() not in out + err
        assert USER.derivation_signature()[:64].hex().encode() not in out + err
        return code, out, err.decode()

    return run
