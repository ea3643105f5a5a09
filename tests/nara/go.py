"""A stand-in for a Go confidant, and Go's presence messages, built without our presence code."""

import json
from base64 import b64encode
from hashlib import sha256

from stasho_wire import errors, nara
from tests.nara.support import SECOND, address, identity

HEY_THERE, HOWDY, CHAU = (f"nara/plaza/{name}" for name in ("hey_there", "howdy", "chau"))


def spelled(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def contact(who):
    key = b64encode(who.public_key).decode()
    return {"PublicKey": key, "MeshIP": address(who.name), "ID": who.id}


def ledger_event(who, at, svc, content):
    event_id = sha256(f"{at}:{svc}:{content}".encode()).hexdigest()[:32]
    signature = who.sign(sha256(f"{event_id}:{at}:{svc}:{who.name}:{content}".encode()).digest())
    signed = {"emitter": who.name, "sig": b64encode(signature).decode()}
    return {"id": event_id, "ts": at, "svc": svc} | signed


def event(topic, who, at, **changes):
    """A hey-there or a chau, as a topic and a payload. `changes` are made before signing."""
    who = identity(who) if isinstance(who, str) else who
    member = topic.rpartition("/")[2]
    svc, body = member.replace("_", "-"), {"From": who.name} | contact(who) | changes
    content = f"{member}:{body['From']}:{body['PublicKey']}"
    if topic == CHAU:
        del body["MeshIP"]
    else:
        content += f":{body['MeshIP']}"
    envelope = ledger_event(who, at, svc, content)
    return topic, spelled(envelope | {member: body | {"Signature": ""}})


def neighbor(name, online="ONLINE", last_seen=0, **changes):
    observation = {"online": online, "last_seen": last_seen}
    return {"Name": name, **contact(identity(name)), "Observation": observation} | changes


def howdy(name, to, neighbors=(), **me):
    signature = b64encode(identity(name).sign(f"howdy:{name}:{to}:1".encode())).decode()
    members = {"From": name, "To": to, "Seq": 1, "Neighbors": list(neighbors) or None}
    return HOWDY, spelled(members | {"Me": contact(identity(name)) | me, "Signature": signature})


def newspaper(name, **changes):
    status = contact(identity(name)) | changes
    signature = b64encode(identity(name).sign(spelled(status))).decode()
    return f"nara/newspaper/{name}", spelled(
        {"From": name, "Status": status, "Signature": signature}
    )


class GoConfidant:
    """It keeps whichever write arrives last within 30 seconds, and pushes at every hey-there.

    It is driven like a `Node`, and knows everybody from the start.
    """

    timeout = 300

    def __init__(self, name, dialect, clock_ns, mesh_ip=""):
        self.mesh_ip = mesh_ip
        self.identity, self.dialect, self.clock = identity(name), dialect, clock_ns
        self.held, self.events, self.signed_at = {}, [], 0

    @property
    def state(self):
        times = {"stored_at": 0, "written_at": 0, "signed_at_ns": 0}
        held = [(identity(name).id, stash) for name, stash in self.held.items()]
        commitments = [nara.Commitment(owner_id=id_, stash=stash, **times) for id_, stash in held]
        return nara.ConfidantState(commitments=commitments)

    def poll(self):
        events, self.events = self.events, []
        return events

    def announce(self):
        hey_there = event(HEY_THERE, self.identity, self.clock(), MeshIP=self.mesh_ip)
        self.events.append(nara.Publish(*hey_there, 0))

    def receive_presence(self, topic, payload):
        if topic == HEY_THERE and (name := json.loads(payload)["emitter"]) != self.identity.name:
            answer = howdy(self.identity.name, name, MeshIP=self.mesh_ip)
            self.events.append(nara.Publish(*answer, 0))
            if name in self.held:
                self.push(name, self.held[name])

    def receive_response(self, send, response):
        """Go repeats no push."""

    def receive(self, request):
        owner = request.sender
        try:
            request.verify(identity(owner).public_key, self.clock())
        except errors.VerificationError:
            return nara.Response(401)
        if self.dialect == "runtime":
            self.serve_message(owner, nara.Message.parse(request.body))
            return nara.Response(200)
        if request.method == "DELETE":
            answer = nara.Deletion(deleted=self.held.pop(owner, None) is not None)
        elif request.path == "/stash/store":
            self.held[owner] = nara.StoreCall.parse(request.body).stash
            answer = nara.Acceptance(accepted=True)
        else:
            answer = nara.Retrieval(found=owner in self.held, stash=self.held.get(owner))
        return answer.to_response().signed(self.identity, self.stamp())

    def serve_message(self, owner, call):
        sent = call.payload
        if isinstance(sent, nara.StorePayload):
            stash = nara.Stash(owner=sent.owner_id, nonce=sent.nonce, ciphertext=sent.ciphertext)
            self.held[owner] = stash
            self.post(owner, nara.AckPayload(owner_id=sent.owner_id, success=True), reply_to=call)
        else:
            self.post(
                owner, self.found(owner, self.held.get(owner), sent.request_id), reply_to=call
            )

    def found(self, owner, stash, request_id=""):
        sealed = {"nonce": stash.nonce, "ciphertext": stash.ciphertext} if stash else {}
        return nara.ResponsePayload(
            owner_id=identity(owner).id, request_id=request_id, found=bool(stash), **sealed
        )

    def push(self, owner, stash):
        if self.dialect == "runtime":
            return self.post(owner, self.found(owner, stash), to_id=identity(owner).id)
        call = nara.PushCall(to_name=owner, stash=stash)
        if self.dialect == "http-signed":
            call = call.signed(self.identity, self.clock() // SECOND)
        return self.send(owner, call.to_request())

    def post(self, owner, payload, **addressing):
        message = nara.Message.create(self.identity, payload, time_ns=self.stamp(), **addressing)
        self.send(owner, nara.Request("POST", "/mesh/message", body=message.to_bytes()))

    def send(self, owner, request):
        to = nara.Peer(owner, identity(owner).id, identity(owner).public_key)
        self.events.append(nara.Send(to, request.signed(self.identity, self.clock())))

    def stamp(self):
        """A real clock never stands still, as a test's does."""
        self.signed_at = max(self.clock(), self.signed_at + SECOND // 1000)
        return self.signed_at
