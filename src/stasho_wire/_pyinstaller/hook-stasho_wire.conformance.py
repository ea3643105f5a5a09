"""Freeze the test vectors with the code that reads them."""

from stasho_wire.conformance.cases import FOLDERS, vectors_folder

datas: list[tuple[str, str]] = [
    (str(vectors_folder(name)), f"stasho_wire/conformance/vectors/{name}") for name in FOLDERS
]
