"""Hooks that tell PyInstaller what it cannot see in the source. An entry point leads it here."""


def hook_folders() -> list[str]:
    """The folders that hold the hooks."""
    return list(__path__)
