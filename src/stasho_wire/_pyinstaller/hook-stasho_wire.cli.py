"""Freeze each subcommand, since the command imports it by name, and the page."""

from PyInstaller.utils.hooks import collect_data_files, collect_submodules

hiddenimports: list[str] = collect_submodules("stasho_wire.cli")
datas: list[tuple[str, str]] = collect_data_files("stasho_wire.cli", includes=["**/*.html"])
