"""nara's wire formats: bytes to values and back, with no state.

`identity` holds a nara's keys, and `mesh` signs HTTP headers with them. The bodies are in
`runtime` and `http`, one module for each generation of nara, and the MQTT messages are in
`presence`. All of them spell JSON and times through `go`, because nara signs Go's spelling.
"""
