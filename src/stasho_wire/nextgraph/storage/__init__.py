"""Objects and files, cut into encrypted blocks.

A value is cut into pieces, and each piece is encrypted into a leaf block. Parent blocks hold their
children's IDs in the clear and their keys in cipher, so the root's ID and key open the whole tree.
`blocks` builds and opens such trees, `objects` puts one encoded value in a tree, and `files` puts
a file's bytes in a tree that can be read at any offset.
"""
