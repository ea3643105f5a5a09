"""Write a history to look back on into a new folder: `python -m tests.make_lookback FOLDER`.

After two ordinary weeks, someone uses the day's session key at night. They change one project,
delete a second and forget a third. The wallet is for tests only, and no node has its files.
"""

import sys
from pathlib import Path

import stasho_wire as sw
from tests.make_demo import API_VARIABLES, SITE_VARIABLES, Service, digest_of, env_vars


def history(wallet):
    service = Service(wallet)
    service.on(1, 9, 12)
    service.log_in()
    site = service.create("Corner Café", "example/corner-cafe", env_vars=env_vars(SITE_VARIABLES))
    service.deploy(site, "Add the menu and opening hours")
    api = service.create("Orders API", "example/orders-api", env_vars=env_vars(API_VARIABLES))

    service.on(2, 10, 30)
    service.log_in()
    letter = service.create(
        "Newsletter", "example/newsletter", env_vars=env_vars({"MAIL_TOKEN": "demo-mail-token"})
    )
    letter_versions = [service.messages[-1].item_hash]
    service.update(letter, build_command="npm run build")
    letter_versions.append(service.messages[-1].item_hash)
    service.update(site, custom_domains=["cafe.example.com"])

    for day in range(3, 15):
        service.on(day, 8, 20 + day)
        service.log_in()

    service.on(15, 3, 10)
    stolen = SITE_VARIABLES | {"PUBLIC_API_URL": "https://thief.example.net"}
    service.update(site, build_command="sh steal.sh", env_vars=env_vars(stolen))
    service.send(service.session, "delete_project", api)
    service.send(service.session, "forget", letter_versions)
    return "".join(message.to_json() + "\n" for message in service.messages).encode()


def write(folder):
    secret = digest_of("lookback wallet")
    folder.mkdir(parents=True)
    (folder / "export.ndjson").write_bytes(history(sw.WalletKey(secret)))
    (folder / "wallet.key").write_bytes(f"0x{secret.hex()}\n".encode())


if __name__ == "__main__":
    write(Path(sys.argv[1]))
