"""A stub node that also takes broadcasts. It owes nothing to stasho_wire.

`test_recorded.py` holds its verdicts equal to those of a real node.
"""

import hashlib
import json
import re
from email.parser import BytesParser
from urllib.parse import unquote

from eth_keys.exceptions import BadSignature

from tests.node.stub import StubNode
from tests.support import signer_of

MIB = 1 << 20
CREDIT_ONLY_FROM = 1_798_761_600
ITEM_HASH = re.compile(r"[0-9a-f]{64}|Qm\w{42,44}|bafy\w{55}")


class RejectedError(Exception):
    pass


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def reject_if(condition, code):
    if condition:
        raise RejectedError(code)


class WritableNode(StubNode):
    """`slow` is how many look-ups of a message say `pending` before the node gets to it."""

    def __init__(self, messages=(), *, slow=0, **options):
        super().__init__(list(messages), **options)
        self.slow, self.queue = slow, {}
        self.files, self.rejected, self.largest_body = {}, {}, 0
        self.credited, self.holding, self.large_files = set(), set(), set()

    def send(self, request):
        if request.method == "GET":
            return self.get(request.path)
        return self.post(request.path, request.headers, request.body)

    def get(self, path):
        item_hash = path.removeprefix("/api/v0/messages/")
        head = {"item_hash": item_hash}
        if item_hash in self.queue:
            body, polls = self.queue.pop(item_hash)
            if polls < self.slow:
                self.queue[item_hash] = body, polls + 1
                return 200, json.dumps(head | {"status": "pending", "messages": []}).encode()
            self.process(body)
        if item_hash in self.rejected:
            verdict = {"status": "rejected", "error_code": self.rejected[item_hash]}
            return 200, json.dumps(head | verdict).encode()
        return super().get(path)

    def post(self, path, headers, body):
        if path.startswith("/api/v0/storage/add_"):
            return self.upload(headers["Content-Type"], body)
        assert (path, headers["Content-Type"]) == ("/api/v0/messages", "application/json")
        self.largest_body = max(self.largest_body, len(body))
        if len(body) > MIB:
            return 413, b"Maximum request body size exceeded"
        request = json.loads(body)
        item_hash = request["message"]["item_hash"]
        if not self.is_well_formed(request["message"]):
            return 422, b"InvalidMessageFormat"
        if item_hash not in self.messages and self.slow:
            self.queue.setdefault(item_hash, (body, 0))
        elif item_hash not in self.messages:
            self.process(body)
            if request["sync"] and item_hash in self.messages:
                return 200, b'{"message_status": "processed"}'
        return 202, b'{"message_status": "pending"}'

    def upload(self, content_type, body):
        if content_type.startswith("multipart/"):
            form = BytesParser().parsebytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
            parts = {
                part.get_param("name", header="Content-Disposition"): part.get_payload(decode=True)
                for part in form.get_payload()
            }
            body, store = parts["file"], json.loads(parts["metadata"])["message"]
            assert json.loads(store["item_content"])["item_hash"] == sha256(body)
        elif len(body) > 25 * MIB:
            return 413, b"too large"
        self.files[sha256(body)] = body
        return 200, json.dumps({"status": "success", "hash": sha256(body)}).encode()

    def is_well_formed(self, message):
        """What a node checks before it answers."""
        text = message.get("item_content")
        if message["item_type"] != "inline":
            return text is None
        content = json.loads(text)
        entries = content.get("content") if message["type"] == "AGGREGATE" else {}
        return (
            len(text) <= 200_000
            and {"address", "time"} <= content.keys()
            and not re.search("[\ud800-\udfff]", json.dumps(content, ensure_ascii=False))
            and isinstance(entries.get("tags", []), list)
            and len(content.get("reason", "")) <= 1000
            and (message["type"] != "STORE" or ITEM_HASH.fullmatch(content["item_hash"]))
        )

    def process(self, body):
        try:
            message = json.loads(unquote(body.decode()))["message"]
        except ValueError:
            return  # A real node loses it too.
        item_hash = message["item_hash"]
        if self.rejected.get(item_hash) in (5, 6):
            return
        try:
            self.accept(message)
        except RejectedError as error:
            [self.rejected[item_hash]] = error.args
        else:
            self.rejected.pop(item_hash, None)

    def accept(self, message):
        item_hash, text = message["item_hash"], message.get("item_content")
        if text is None:
            reject_if(item_hash not in self.files, 3)
            text = self.files[item_hash].decode()
            self.apart.add(item_hash)
        reject_if(sha256(text.encode()) != item_hash or "\\u0000" in text, 0)
        signed = "\n".join(message[name] for name in ("chain", "sender", "type", "item_hash"))
        try:
            reject_if(signer_of(signed.encode(), message["signature"]) != message["sender"], 1)
        except BadSignature:
            raise RejectedError(1) from None
        message = {"channel": None} | message | {"item_content": text, "content": json.loads(text)}
        getattr(self, f"check_{message['type'].lower()}")(message, message["content"])
        self.messages[item_hash] = message

    def check_aggregate(self, message, content):
        self.authorize(message["sender"], message)
        reject_if(not isinstance(content["key"], str), -1)

    def check_post(self, message, content):
        original = self.live(content.get("ref")) if content["type"] == "amend" else message
        self.authorize(message["sender"], original or message)
        reject_if(original is None, 101)
        reject_if(original is not message and original["content"]["type"] == "amend", 102)

    def check_store(self, message, content):
        self.authorize(message["sender"], message)
        by_credit = content.get("payment", {}).get("type") == "credit"
        reject_if(content["time"] >= CREDIT_ONLY_FROM and not by_credit, 202)
        reject_if(by_credit and content["address"] not in self.credited, 6)
        is_free = by_credit or content["item_hash"] not in self.large_files
        reject_if(not is_free and content["address"] not in self.holding, 5)
        reject_if(content["item_type"] == "storage" and content["item_hash"] not in self.files, 4)

    def check_forget(self, message, content):
        for target in map(self.live, content["hashes"]):
            reject_if(target is None, 501)
            reject_if(target["type"] == "FORGET", 502)
            self.authorize(message["sender"], target)
        amends = [
            h for h, m in self.messages.items() if m["content"].get("ref") in content["hashes"]
        ]
        self.statuses |= dict.fromkeys(content["hashes"] + amends, "forgotten")

    def live(self, item_hash):
        return None if item_hash in self.statuses else self.messages.get(item_hash)

    def authorize(self, sender, message):
        content = message["content"]
        if sender.lower() == content["address"].lower():
            return
        seen = {"channels": message["channel"], "types": message["type"]}
        seen |= {"post_types": content["type"]} if message["type"] == "POST" else {}
        seen |= {"aggregate_keys": content["key"]} if message["type"] == "AGGREGATE" else {}
        grants = self.aggregate(content["address"], "security").get("authorizations", [])
        reject_if(
            not any(
                grant["address"].lower() == sender.lower()
                and all(not grant.get(name) or value in grant[name] for name, value in seen.items())
                for grant in grants
            ),
            2,
        )

    def aggregate(self, address, key):
        """The value that the node serves: a write dated before the current one changes nothing."""
        writes = [m["content"] for m in filter(None, map(self.live, self.messages))]
        merged = {}
        for write in sorted(writes, key=lambda write: write["time"]):
            if (write["address"], write.get("key")) == (address, key):
                merged |= write["content"]
        return merged
