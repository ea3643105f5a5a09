"""A wallet on a FakeNode, with a browser's session key, a backend and one project."""

import json

import stasho_wire as sw
from stasho_wire.testing import FakeNode
from tests.support import CID, DELEGATE, SESSION, T0, USER, aggregate


class Wallet:
    def __init__(self):
        self.node = FakeNode(now=T0)
        grants = sw.delegate_grant(DELEGATE.address), sw.session_key_grant(SESSION.public_key)
        self.edit(lambda e: e.grant(*grants))
        self.edit(lambda e: e.create_project("p", name="Shop", build_command="make"))

    def history(self, since=None):
        return self.node.run(sw.NodeFetch(USER.address, since=since)).history()

    def editor(self, by=USER, offset=0, history=None, key=USER.key):
        self.node.wait(10)
        now = self.node.now + offset
        key = None if by is DELEGATE else key
        return sw.Editor(history or self.history(), key, sender=by.address, clock=lambda: now)

    def edit(self, change, by=USER, **options):
        """Make an edit with a NodeWrite, and return what `change` does."""
        result = change(editor := self.editor(by, **options))
        write = self.node.run(sw.NodeWrite(editor, by.key))
        assert write.all_processed, write.outcomes
        return result

    def send(self, editor, by=USER):
        """Send the drafts as a writer does that dies before it checks."""
        statuses = self.node.seed([draft.sign(by.key) for draft in editor.drafts])
        assert set(statuses) == {"processed"}

    def deploy(self, deployment_id, by=DELEGATE, project_id="p"):
        """Put a site live, and return its STORE's hash."""

        def change(editor):
            editor.create_deployment(project_id, deployment_id, commit="9fceb02")
            store_ref = editor.store(CID)
            editor.finish_deployment(deployment_id, "live", store_ref=store_ref)
            return store_ref

        return self.edit(change, by)

    def point(self, **entries):
        self.node.wait(10)
        self.node.seed([aggregate("domains", entries, self.node.now)])

    def aggregate(self, key):
        return self.node.aggregate(USER.address, key)

    def served(self, project_id="p"):
        """A project's fields and variables as the node itself serves them. None if it is gone."""
        entry = self.aggregate("projects").get(project_id)
        if not entry or entry["public"].get("deleted"):
            return None
        secrets = json.loads(sw.unseal(entry["encrypted"], USER.key))
        variables = {variable["key"]: variable["value"] for variable in secrets.get("envVars", [])}
        return entry["public"] | secrets | {"env": variables}

    def granted(self):
        return {grant["address"] for grant in self.aggregate("security")["authorizations"]}

    def warnings(self):
        return {warning.code for warning in self.history().warnings}
