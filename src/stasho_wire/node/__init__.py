"""Plan the HTTP requests that read from an Aleph node and write to it. The caller makes them.

`planner` is the loop that hands out requests and takes back replies. Three planners use it:

- `NodeFetch` (`fetch`) lists a wallet's messages, or only the new ones (`listing`). It asks what
  is `gone`, and about the `stores` that deployments name. `client` makes each kind of request, and
  `reading` verifies the replies.
- `Broadcast` (`broadcast`) catches up, sends messages one by one (`outgoing`, `delivery`), and
  catches up again. `conflicts` says whether another writer got in a message's way.
- `NodeWrite` (`write`) repeats a `Broadcast` and `Editor.rebased` until the node serves every edit.

A node is not trusted for a message, which is verified like a saved one. It is trusted only to say
which messages it has. Nothing here writes into a history: each catch-up builds a new one, and keeps
what it has learned about the node beside it.
"""
