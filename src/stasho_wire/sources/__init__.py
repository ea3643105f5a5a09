"""Turn saved bytes into raw messages, and tell whether a saved listing is whole.

`reading` is the way in. It goes through `decoding` and `archives` to text, through `scanning`
to JSON objects, and through `entries` to what each object is. `budget` ends hostile input,
`strays` picks out files that hold no message, and `listings` finds missing pages.
Nothing here knows whose messages they are.
"""
