"""Turn a `History` and a key into the report.

`opening` decrypts each record, `entries` flattens it, and `assembly` puts them in a `report`.
"""
