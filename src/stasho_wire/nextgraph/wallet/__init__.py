"""From a wallet file and its secret to the user's key and read cap.

A wallet holds no documents. `file` decrypts it to a log of operations, and `log` reads from that
the user's key, the read cap of their private store, and their brokers.
"""
