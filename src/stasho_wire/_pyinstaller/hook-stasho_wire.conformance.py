"""Freeze the test vectors with the code that reads them."""

from stasho_wire.conformance.cases import vectors_folder

datas: list[tuple[str, str]] = [(str(vectors_folder()), "stasho_wire/conformance/vectors")]
