"""What a branch's changes add up to.

Every branch has an RDF graph, which `graph` works out and `ntriples` writes as text. A document
may also have one Yjs or Automerge value, which is stored as a list of updates.

NextGraph stores a branch's first update unread. With each later one it decodes both, and an error
ends the sync of the whole account, at every login. Nothing deletes a commit. So `yjs` and
`automerge` each have a class that takes a branch's updates in order, with three methods:

    add(update)       raises if NextGraph cannot apply the update; the reader reports that
    add_new(update)   also raises unless the app will show all of it; the writer refuses that
    waiting()         the updates added so far that build on one that is absent

`updates` chooses the class for a document, and gives it the updates that the document has.
"""
