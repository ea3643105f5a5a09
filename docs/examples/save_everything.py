"""A small recovery tool: save each project's variables, and the site or bundle that it serves.

    python docs/examples/save_everything.py EXPORT KEY_FILE NEW_FOLDER [GATEWAY [NODE]]

Neither server is trusted: `open_site` and `open_bundle` prove what they send.
"""

import os
import sys
from pathlib import Path
from urllib.parse import quote
from urllib.request import urlopen

from stasho_wire import (
    StashoWireError,
    choose_env_format,
    format_env,
    open_bundle,
    open_site,
    read_key,
    recover,
    unwritable_variables,
)


def download(url):
    with urlopen(url, timeout=120) as reply:
        return reply.read()


def save_variables(project, folder):
    variables = {variable.key: variable.value for variable in project.env_vars}
    format_name = choose_env_format(project.framework, variables)
    if format_name is None or unwritable_variables(variables, format_name):
        (folder / "variables.json").write_bytes(format_env(variables, "json"))
    else:
        (folder / ".env").write_bytes(format_env(variables, format_name))


def save_site(site, folder):
    # This leaves out site.symlinks, which may point anywhere.
    for path, data in site.items():
        file = folder / path
        if not file.is_relative_to(folder):  # On Windows, `a:b` names another drive.
            raise OSError(f"cannot save {path!r} here")
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as output:  # "x" fails if the disk takes two names for one.
            output.write(data)


def main(export, key_file, root, gateway="https://ipfs.filebase.io", node="https://api2.aleph.im"):
    os.umask(0o077)  # Variables and bundles are secrets.
    key = read_key(Path(key_file).read_bytes())
    report = recover(Path(export).read_bytes(), key)
    is_complete = report.complete
    for number, project in enumerate(report.projects, 1):
        folder = Path(root, f"project-{number}")  # A project's name could be anything.
        folder.mkdir(parents=True)
        print(f"{folder}: {project.name!r}")
        save_variables(project, folder)
        served = report.find_deployment(project.serving.deployment_id)
        if served is None:
            continue
        try:
            if served.bundle_hash:
                stored = download(f"{node}/api/v0/storage/raw/{quote(served.bundle_hash)}")
                (folder / "app.tar.gz").write_bytes(open_bundle(stored, served.bundle_hash, key))
            else:
                car = download(f"{gateway}/ipfs/{quote(served.cid or '')}?format=car")
                save_site(open_site(car, served.cid), folder / "site")
        except (StashoWireError, OSError) as error:
            print(f"  its files were not saved: {error}")
            is_complete = False
    return 0 if is_complete else 3


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
