"""Read a history. It flows one way, a file a step:

decoding, scanning, reading    bytes to raw messages
claims, intake                 this wallet's, verified
pool, unchecked                the ones that must wait
security, gate, authorized     the ones that count
state                          the latest versions, decrypted
artifacts, serving, entries    what each deployment and project comes to
assembly, warnings, report     the report

`export` drives these over saved bytes, and `node` over a live node's replies, with
`paging` and `exchange`.
"""
