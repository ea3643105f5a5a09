"""Freeze the modules that load on first use, and those that only compiled code imports."""

from PyInstaller.utils.hooks import can_import_module, collect_submodules

# An app gets these only if it imports them itself.
_LEFT_OUT = {"__main__", "_pyinstaller", "cli", "conformance", "nara", "nextgraph"}
_CFFI_BACKENDS = ("coincurve._cffi_backend", "_cffi_backend")

hiddenimports: list[str] = [
    *collect_submodules("stasho_wire", lambda name: _LEFT_OUT.isdisjoint(name.split(".")[1:2])),
    *filter(can_import_module, _CFFI_BACKENDS),
]
