"""From a branch's heads to its verified `History`.

A branch is a graph of commits, much as in git. `walk` follows it back from the heads, and then
runs these steps in order. Each step may refuse commits, and later steps see only those left.

    dag       open each commit, and put them in causal order
    verify    check each author's signature, and read the body
    rules     settle which branch this is, and refuse what does not belong on it
    quorums   find what the threshold signatures cover, and what still needs one
    copies    count each signed commit once
    owners    refuse what a replaced owner signed

`trust` holds what the steps take as given, and `result` what they return.
"""
