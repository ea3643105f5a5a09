"""Turn raw messages into a `History`, with no key. Each step takes a value and returns one.

    entries --intake--> Evidence --state--> State --history--> History

`intake` verifies the wallet's messages and sets aside the `claims` that may matter later.
`state` applies the rules to that evidence: first `security`, whose grants the `gate` enforces,
then `aggregates`, `deployments` and their `artifacts`, each read by `records`. `losses` says
what the input lacked, and `backup` writes the evidence out again.
"""
