"""Turn saved bytes into raw messages, and tell whether a saved listing is whole.

`reading.read` is the way in, and `files` reads each file for it: `unpacking` opens gzip, zip and
tar, `parsing` finds the JSON values in the text, and `entries` says what each value is. What
cannot be read is yielded as an error in its place, so damage is never passed over in silence.
`budget` and `guard` end hostile input, and `listings` finds missing pages. Nothing here knows
whose messages they are.
"""
