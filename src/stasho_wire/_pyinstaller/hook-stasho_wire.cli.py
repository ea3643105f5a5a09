"""Freeze each subcommand, since the command imports only the one that is asked for."""

from PyInstaller.utils.hooks import collect_submodules, copy_metadata

hiddenimports: list[str] = collect_submodules("stasho_wire.cli")
datas: list[tuple[str, str]] = copy_metadata("stasho-wire")  # for --version
