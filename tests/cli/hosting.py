"""A wallet with three projects, and the servers that hold its files."""

import gzip
import hashlib
import io
import re
import ssl
import tarfile
import threading
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.site.packing import pack
from tests.support import DELEGATE, USER, amend, compact, post, project, sealed, security, store

SHOP = {"index.html": b"<h1>Shop</h1>", "assets": {"app.js": b"buy()"}, "empty": {}}
BLOG = {"index.html": b"<h1>Blog</h1>", "post.html": b"The block that a gateway lacks"}
API = {"server.js": b"listen()", "lib/db.js": b"connect()"}
PASSWORD = "pa$$ word"


def tar_gz(files, *others):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(data), 0o755 if name.endswith(".sh") else 0o644
            archive.addfile(member, io.BytesIO(data))
        for member in others:
            archive.addfile(member)
    return gzip.compress(packed.getvalue())


def bundle_of(archive):
    """The stored bytes of an App VM's archive, and their hash."""
    envelope = sealed(archive, slots={"encryption": USER.encryption_public_key()}, v=1)
    stored = compact(envelope | {"kind": "stasho-bundle"}).encode()
    return stored, hashlib.sha256(stored).hexdigest()


def with_variables(project_id, name, variables, **public):
    listed = [{"key": key, "value": value} for key, value in variables.items()]
    return project(project_id, envelope=sealed({"name": name, "envVars": listed}), **public)


def finished(pin, deployment_id, project_id, **public):
    creation = post(deployment_id, project_id, **public)
    return [creation, amend(creation, storeRef=pin["item_hash"], **public)]


def deployed(content, deployment_id="d", project_id="p", **public):
    """The messages that publish a site."""
    pin = store(pack(content)[1])
    return [pin, *finished(pin, deployment_id, project_id, **public)]


def three_projects():
    """Two sites and an App VM whose STORE is missing: their messages, and their files by hash."""
    stored, bundle_hash = bundle_of(tar_gz(API))
    messages = [
        security(DELEGATE),
        with_variables("shop", "Corner Café", {"KEY": PASSWORD}, customDomains=["shop.example"]),
        *deployed(SHOP, "d_shop", project_id="shop"),
        with_variables("blog", "Blog", {}),
        *deployed(BLOG, "d_blog", project_id="blog"),
        with_variables("api", "API", {"KEY": PASSWORD}, framework="none", deployTarget="instance"),
        *finished(store(bundle_hash), "d_api", "api", bundleHash=bundle_hash),
    ]
    return messages, {cid: car for car, cid in map(pack, [SHOP, BLOG])} | {bundle_hash: stored}


def answer_from(files, path):
    """What a gateway or a node answers, if it holds `files`."""
    match = re.fullmatch(r"/ipfs/(\w+)\?format=car|/api/v0/storage/raw/(\w+)", path)
    body = match and files.get(match[1] or match[2])
    return (404, b"Not Found") if body is None else (200, body)


def files_in(folder):
    """The files below a folder, as nested dicts."""
    return {p.name: files_in(p) if p.is_dir() else p.read_bytes() for p in folder.iterdir()}


@contextmanager
def serving(answer, certificate=None):
    """The port of a server on loopback. `answer` takes a request's host and path."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, body = answer(self.headers["Host"], self.path)
            self.send_response(status)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def write_certificate(path, hosts):
    """A self-signed certificate for `hosts`, followed by its key."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "loopback")])
    day = timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
        .add_extension(x509.SubjectAlternativeName(map(x509.DNSName, hosts)), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
