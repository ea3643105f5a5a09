"""Values as bytes and as text.

NextGraph encodes everything in BARE. `bare` reads and writes its few wire forms, and `schema`
builds a codec out of those from a class's annotations. `text` has the `did:ng:` names.
"""
