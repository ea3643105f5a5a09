"""Read a history. It flows one way, a file a step:

decoding, scanning, reading    bytes to raw messages
claims, intake, pool           this wallet's, verified
security, gate, authorized     the ones that count
state                          the latest versions, decrypted
artifacts, serving, entries    what each deployment and project comes to
assembly, warnings, report     the report

`export` drives these over saved bytes, and `node` over a live node's replies.
"""
