"""The signing page in Chromium, with a stand-in wallet. tests/check_page.sh runs this."""

import json
import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import DELEGATE, STRANGER, USER, Party, ndjson, post, project, security

# As an extension does: announce at once, and again when a page asks.
ANNOUNCE = """{
  const provider = { request: async (call) => {
    const { result, error } = await window.askWallet(call);
    if (error) throw error;
    return result;
  } };
  const detail = { info: { uuid: NAME, name: NAME }, provider };
  const announce = () => dispatchEvent(new CustomEvent("eip6963:announceProvider", { detail }));
  addEventListener("eip6963:requestProvider", announce);
  announce();
}"""
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def signed(party, text):
    return {"result": "0x" + party.sign(text).hex()}


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def asked():
    """The paths that the page's server was asked for."""
    return []


@pytest.fixture
def visit(browser, run, tmp_path, asked):
    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    def visit(*parties, sign=signed, chosen=None, refusal=None):
        """The wallet has connected `parties`. Its chooser gives `chosen`, if it has one."""
        by_address = {party.address.lower(): party for party in parties}

        def answer(call):
            if refusal:
                return {"error": refusal}
            if call["method"] == "wallet_requestPermissions":
                assert call["params"] == [{"eth_accounts": {}}]
                if chosen is None:
                    return {"error": {"code": 4200}}
                by_address.clear()
                by_address[chosen.address.lower()] = chosen
                return {"result": []}
            if call["method"] == "eth_requestAccounts":
                return {"result": list(by_address)}
            assert call["method"] == "personal_sign"
            text, address = call["params"]
            return sign(by_address[address.lower()], bytes.fromhex(text.removeprefix("0x")))

        page.expose_function("askWallet", answer)
        for name in ("Stand-in", "<b>Another</b>") if parties else ():
            page.add_init_script(ANNOUNCE.replace("NAME", json.dumps(name)))
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        if parties:
            expect(page.get_by_role("button")).to_have_text(["Stand-in", "<b>Another</b>"])
            page.get_by_role("button", name="Stand-in").click()
        return page

    (tmp_path / "page").mkdir()
    assert run("sign-page", "-o", "page/index.html")[0] == 0
    handler = partial(Handler, directory=tmp_path / "page")
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, browser.new_page() as page:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield visit
        server.shutdown()


def picture(page, name):
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=f"{folder}/{name}.png", full_page=True)


@pytest.mark.parametrize("v_offset", [27, 0], ids=["MetaMask", "a Ledger"])
def test_from_the_wallet_to_the_report(visit, run, tmp_path, asked, v_offset):
    def sign(party, text):
        signature = party.sign(text)
        return {"result": f"0x{signature[:64].hex()}{signature[64] - 27 + v_offset:02x}"}

    page = visit(STRANGER, USER, sign=sign)
    with page.expect_download() as download:
        page.get_by_role("button", name=USER.address).click()
    download.value.save_as(tmp_path / download.value.suggested_filename)
    picture(page, "signed")
    assert json.loads((tmp_path / "stasho-signature.json").read_bytes()) == {
        "address": USER.address,
        "signature": "0x" + USER.derivation_signature(v_offset).hex(),
    }
    assert asked == ["/"]

    (tmp_path / "export.json").write_bytes(ndjson([security(DELEGATE), project(), post()]))
    save, rescue = page.locator("#saved pre").all_inner_texts()
    assert run(*rescue.split()[1:], key="")[0] == 0
    assert os.listdir(tmp_path / "rescued" / "projects") == ["site"]

    assert f"?owners={USER.address}&" in save
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy").click()
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == save


def test_the_wallets_chooser_can_be_opened_again(visit):
    page = visit(STRANGER, chosen=USER)
    page.get_by_role("button", name="another account").click()
    expect(page.locator("#accounts button")).to_have_text([f"Sign as {USER.address}"])


def test_a_wallet_with_no_chooser(visit):
    page = visit(STRANGER)
    page.get_by_role("button", name="another account").click()
    expect(page.get_by_role("status")).to_contain_text("Switch accounts in the wallet")


def test_a_locked_wallet(visit):
    page = visit(USER, refusal={"code": -32002, "message": "Already processing"})
    expect(page.get_by_role("status")).to_contain_text("unlock it")


def test_addresses_are_spelled_as_eth_keys_spells_them(visit):
    parties = [Party(byte) for byte in range(1, 41)]
    buttons = visit(*parties).locator("#accounts button")
    expect(buttons).to_have_text([f"Sign as {party.address}" for party in parties])


@pytest.mark.parametrize(
    ("reply", "said"),
    [
        ({"error": {"code": 4001}}, "You declined"),
        ({"error": {"code": -32603, "message": "Ledger is locked"}}, "Ledger is locked"),
        ({"result": "0x" + "00" * 320 + "6492" * 16}, "smart wallet"),
    ],
)
def test_a_wallet_that_gives_no_usable_signature(visit, reply, said):
    page = visit(USER, sign=lambda *_: reply)
    page.get_by_role("button", name=USER.address).click()
    expect(page.get_by_role("status")).to_contain_text(said)
    expect(page.locator("#saved")).to_be_hidden()
    picture(page, "refused")


def test_with_no_wallet_it_says_how_to_open_the_page(visit):
    page = visit()
    expect(page.get_by_text("not as a file")).to_be_visible()
    picture(page, "no-wallet")


def test_the_policy_lets_nothing_load_or_leave(visit, asked):
    refused = visit().evaluate("""() => new Promise((resolve) => {
      const seen = new Set();
      addEventListener("securitypolicyviolation", (event) => {
        if (seen.add(event.effectiveDirective).size === 3) resolve([...seen].sort());
      });
      setTimeout(() => resolve([...seen]), 5000);
      fetch("/sent").catch(() => {});
      new Image().src = "/image";
      document.body.append(Object.assign(document.createElement("script"), { src: "/script" }));
    })""")
    assert (refused, asked) == (["connect-src", "img-src", "script-src-elem"], ["/"])
