"""One run of `rescue`: save each project, and keep a list of what is left to do."""

import os
from dataclasses import dataclass, field

from stasho_wire.cli.projects import Project, projects_of
from stasho_wire.cli.rescuing.curl_file import Servers, curl_file
from stasho_wire.cli.rescuing.folder import make_folder, refuse_symlink, save, save_with_checksum
from stasho_wire.cli.rescuing.names import folder_names
from stasho_wire.cli.rescuing.proving import prove
from stasho_wire.cli.rescuing.unpacking import unpack
from stasho_wire.cli.terminal import counted, escaped, say
from stasho_wire.cli.views.artifacts import Download, download_of, stored_download
from stasho_wire.cli.views.projects import project_lines
from stasho_wire.cli.views.summary import caveats
from stasho_wire.cli.views.variables import FORMAT_HELP, env_file, variables_of
from stasho_wire.env_files import choose_env_format, format_env
from stasho_wire.envelope import DecryptionKey
from stasho_wire.errors import StashoWireError
from stasho_wire.history import History, RecordKey
from stasho_wire.history.report import RecoveredDeployment, RecoveredProject, Report
from stasho_wire.models.domains import DOMAINS_KEY, served_store
from stasho_wire.rules.aggregates import merge_aggregate

REPORT_FILE, CURL_FILE = "report.json", "downloads.curl"
# Where no framework reads a file named `.env`, one of these usually does.
_USUAL_READERS = ("dotenv", "node", "compose")
_READERS: dict[str | None, str] = {
    "next": "for Next.js or Vite",
    "dotenv": "for Node, python-dotenv, Compose or Netlify",
}
_FOLDER_PREFIXES = {"site": "site", "bundle": "app", "file": "file"}


@dataclass(repr=False)
class Rescue:
    """Saves a report's projects in the folder `root`, and says what it does as it goes.

    Afterwards, `to_fetch` has each download that is missing or failed, with what it is for, and
    `problems` counts the other things that are not on disk. Its methods raise `OSError` if a
    write fails, and `CommandError` at a symlink.
    """

    report: Report
    key: DecryptionKey
    root: str
    env_format: str | None
    all_deployments: bool
    force: bool
    to_fetch: dict[Download, str] = field(default_factory=dict)
    problems: int = 0

    def save_projects(self) -> None:
        """Give each live project a folder, and any other project whose files are wanted."""
        make_folder(os.path.join(self.root, "downloads"))
        make_folder(os.path.join(self.root, "projects"))
        projects = projects_of(self.report)
        names = folder_names({project.id: project.name for project in projects})
        for project in projects:
            wanted = self._wanted_deployments(project)
            if project.settings or wanted:
                folder = os.path.join(self.root, "projects", names[project.id])
                self._save_project(project, wanted, folder)

    def save_other_domains(self, history: History) -> None:
        """Give a folder to each domain that serves a STORE which no deployment names."""
        entries = merge_aggregate(history.record(RecordKey("aggregate", DOMAINS_KEY)).counted)
        names = folder_names({domain: domain for domain in entries})
        for domain, entry in entries.items():
            store_ref = served_store(entry)
            if store_ref is None or self.report.domains.get(domain):
                continue
            artifact = history.store(store_ref)
            download = stored_download(artifact.kind, artifact.cid)
            if download is None:
                say("", f"{domain} points at no files that these records name, so it is left out.")
                continue
            folder = os.path.join(self.root, "domains", names[domain])
            make_folder(os.path.dirname(folder))
            make_folder(folder)
            say("", folder)
            self._save_files(download, domain, folder, download.hash[-12:])

    def save_curl_file(self, servers: Servers) -> None:
        """List what is still to fetch, so that curl never replaces a download that is proven."""
        path = os.path.join(self.root, CURL_FILE)
        requests = curl_file(self.to_fetch, servers, os.path.join(self.root, "downloads"))
        if not save_with_checksum(path, requests, force=self.force):
            self._kept(path)

    def _wanted_deployments(self, project: Project) -> list[RecoveredDeployment]:
        served = {project.serving_id, *project.domains.values()}
        wanted = []
        for deployment in project.deployments:
            if deployment.id in served or (self.all_deployments and download_of(deployment)):
                wanted.append(deployment)
        return wanted

    def _save_project(
        self, project: Project, deployments: list[RecoveredDeployment], folder: str
    ) -> None:
        make_folder(folder)
        say("", folder)
        lines = [*caveats(self.report), *project_lines(project, width=None)]
        text = "".join(f"{escaped(line)}\n" for line in lines)
        path = os.path.join(folder, "settings.txt")
        if save_with_checksum(path, text.encode(), force=self.force):
            say("  settings.txt: its settings, domains and deployments")
        else:
            self._kept(path)
        if project.settings:
            self._save_variables(project.settings, folder)
        if project.deployments and not deployments:
            say("  It serves nothing. --all-deployments fetches any files that it had.")
        names = folder_names({deployment.id: deployment.id for deployment in deployments})
        for deployment in deployments:
            if download := download_of(deployment):
                label = f"{project.name}, {deployment.id}"
                self._save_files(download, label, folder, names[deployment.id])
            else:
                self._problem(
                    f"no record says where the files of {deployment.id} are (its STORE is "
                    f"{deployment.store_status}). Build them again from the repository"
                )

    def _save_variables(self, project: RecoveredProject, folder: str) -> None:
        variables = variables_of(project)
        format_name = self.env_format
        readers = f"in the {format_name} format"
        if format_name is None:
            format_name = choose_env_format(project.framework, variables, readers=_USUAL_READERS)
            readers = _READERS.get(format_name, "")

        if format_name is None:
            self._problem(
                "no .env is written, since programs would read its values differently. Name the "
                f"reader with --format: {FORMAT_HELP}"
            )
        else:
            file = env_file(project, format_name)
            count = counted(len(file.names), "variable")
            self._save_secret(folder, ".env", file.data, f"{count}, {readers}")
            if not file.losses:
                return
            for loss in file.losses:
                say(f"  {loss}")
        data = format_env(variables, "json")
        self._save_secret(folder, "variables.json", data, "every variable, exactly")

    def _save_secret(self, folder: str, name: str, data: bytes, about: str) -> None:
        path = os.path.join(folder, name)
        if save(path, data, force=self.force):
            say(f"  {name}: {about}")
        else:
            self._kept(path)

    def _save_files(self, download: Download, label: str, folder: str, name: str) -> None:
        """Prove and unpack a download that has arrived, or else add it to `to_fetch`."""
        name = f"{_FOLDER_PREFIXES[download.kind]}-{name}"
        saved_at = os.path.join(self.root, "downloads", download.file_name)
        target = os.path.join(folder, name)
        refuse_symlink(saved_at)  # curl would write through it.
        refuse_symlink(target)
        if not os.path.exists(saved_at):
            self.to_fetch[download] = label
            say(f"  {name}: not downloaded yet")
            return
        try:
            tree = prove(download, saved_at, self.key)
        except StashoWireError as error:
            self.to_fetch[download] = label
            say(f"  {name}: NOT unpacked, since {error}")
            return
        unpacked = unpack(tree, target)
        say(f"  {name}: {counted(len(tree.files), 'file')}, every byte proven")
        for note in unpacked.notes:
            say(f"  {note}")
        for problem in unpacked.problems:
            self._problem(problem)

    def _kept(self, path: str) -> None:
        self._problem(f"{path} holds something else, and was left as it is; --force replaces it")

    def _problem(self, text: str) -> None:
        self.problems += 1
        say(f"  NOT DONE: {text}")
