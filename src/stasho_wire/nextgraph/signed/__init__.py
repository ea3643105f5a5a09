"""What carries a signature.

An author signs a commit (`commits`). A branch's topic key and a peer sign the event that carries
the commit to other devices (`events`). A repo's owners sign chosen commits together, with a
threshold key (`threshold`) that a chain of certificates ties to the repo (`certificates`).
"""
