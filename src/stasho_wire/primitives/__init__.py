"""The small parts that the formats are built from. None of them knows of Stasho's records.

`keys` holds private keys and addresses, on the `curve` and `keccak`. `ecies` wraps a data key to a
public key. `jsjson` and `timestamps` read and write as JavaScript does, and `limits` bounds input.
"""
