"""The subcommands, one in each file: `sign_page.py` is `stasho-wire sign-page`.

Each has `add_arguments(parser)`, and `run(arguments)`, which returns an `Exit`. Their names and
summaries are listed in `stasho_wire.cli`.
"""
