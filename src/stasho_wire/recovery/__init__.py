"""Turn a `History` and a key into the report.

`opening` decrypts each record, `entries` flattens it, `serving` picks the deployment that
serves, and `assembly` puts them together as a `report`.
"""
