"""The subcommands, one in each file: `sign_page.py` is `stasho-wire sign-page`.

Each has a `SUMMARY` for the help, `add_arguments(parser)` and `run(arguments)`, which returns
an `Exit`. Nothing else lists them.
"""
