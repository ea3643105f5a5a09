"""The command opens no connection. These lines tell a person how to fetch what it reads."""

from stasho_wire.sources.entries import CURL_LINE

EXAMPLE_TOOL = "docs/examples/recover_from_node.py"


def messages_command(address: str | None) -> str:
    """The command that saves a wallet's messages."""
    return CURL_LINE.replace("ADDRESS", address or "ADDRESS")


def stored_file_command(cid: str, file: str) -> str:
    """The command that saves a stored file. Both arguments must be safe in a shell."""
    return f"curl -f -o {file} https://api2.aleph.im/api/v0/storage/raw/{cid}"
