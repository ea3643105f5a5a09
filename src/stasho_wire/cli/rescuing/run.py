"""One run of `rescue`: save each project, and keep a list of what is left to do."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from stasho_wire.cli.exits import CommandError
from stasho_wire.cli.projects import Project, projects_of
from stasho_wire.cli.rescuing.curl_file import Servers, curl_file
from stasho_wire.cli.rescuing.folder import make_folder, refuse_symlink, save, with_checksum
from stasho_wire.cli.rescuing.names import folder_names
from stasho_wire.cli.rescuing.proving import BAD_DOWNLOAD, prove
from stasho_wire.cli.rescuing.unpacking import unpack
from stasho_wire.cli.terminal import counted, escaped, say
from stasho_wire.cli.views.artifacts import Download, download_of, stored_download
from stasho_wire.cli.views.projects import project_lines
from stasho_wire.cli.views.summary import caveats
from stasho_wire.cli.views.variables import env_file, variables_of
from stasho_wire.env_files import choose_env_format, format_env
from stasho_wire.envelope import DecryptionKey
from stasho_wire.errors import StashoWireError
from stasho_wire.history import History, RecordKey
from stasho_wire.history.report import RecoveredDeployment, RecoveredProject, Report
from stasho_wire.models.domains import DOMAINS_KEY, served_store
from stasho_wire.rules.aggregates import merge_aggregate

REPORT_FILE = "report.json"
BUILD_AGAIN = "build the files again, from the repository and the commit in settings.txt"

# Where no framework reads a file named `.env`, one of these usually does. The keys are formats.
_USUAL_READERS = {"node": "Node or Netlify", "dotenv": "python-dotenv", "compose": "Docker Compose"}
_READERS_OF_DOT_ENV = {
    "next": "Next.js or Vite",
    "dotenv": "Node, python-dotenv, Compose or Netlify",
}
_FOLDER_PREFIXES = {"site": "site", "bundle": "app", "file": "file"}


@dataclass(repr=False)
class Rescue:
    """Saves a report's projects in the folder `root`, and says what it does as it goes.

    Afterwards, `to_fetch` has each download that is missing or failed, with what it is for, and
    `problems` counts what no download can mend. Its methods raise `OSError` or `CommandError` only
    if they cannot write in `root` itself.
    """

    report: Report
    key: DecryptionKey
    root: str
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
                with self._working_in(folder):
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
            with self._working_in(folder):
                make_folder(os.path.dirname(folder))
                make_folder(folder)
                self._save_files(download, domain, folder, download.hash[-12:])

    def save_curl_file(self, servers: Servers) -> str:
        """List what is still to fetch, and return the list's path.

        What is proven is left out, so that curl never replaces it.
        """
        requests = curl_file(self.to_fetch, servers, os.path.join(self.root, "downloads"))
        about = f"{counted(len(self.to_fetch), 'request')}, for curl"
        say("", self.root)
        return self._save(self.root, "downloads.curl", with_checksum(requests), about)

    @contextmanager
    def _working_in(self, folder: str) -> Iterator[None]:
        """A symlink or a write that fails ends the work on this folder, and on no other."""
        say("", folder)
        try:
            yield
        except CommandError as error:
            self._problem(str(error))
        except OSError as error:
            self._problem(
                f"cannot write in {folder}: {error.strerror}. Mend that, and run this again"
            )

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
        lines = [*caveats(self.report), *project_lines(project, width=None)]
        text = "".join(f"{escaped(line)}\n" for line in lines)
        about = "its settings, domains and deployments"
        self._save(folder, "settings.txt", with_checksum(text.encode()), about)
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
                    f"{deployment.store_status}). If you have an earlier export, add it as a "
                    f"PATH. If not, {BUILD_AGAIN}"
                )

    def _save_variables(self, project: RecoveredProject, folder: str) -> None:
        """Write `.env`, or a file for each usual reader if they would read one differently."""
        variables = variables_of(project)
        chosen = choose_env_format(project.framework, variables, readers=_USUAL_READERS)
        if chosen:
            files = [(".env", chosen, _READERS_OF_DOT_ENV[chosen])]
        else:
            say("  Programs would read these values differently. Copy the file for yours to .env:")
            files = [(f".env.{name}", name, readers) for name, readers in _USUAL_READERS.items()]

        is_whole = True
        for name, format_name, readers in files:
            file = env_file(project, format_name)
            about = f"{counted(len(file.names), 'variable')}, for {readers}"
            self._save(folder, name, file.data, about)
            for loss in file.losses:
                is_whole = False
                say(f"    {loss}")
        if not is_whole:
            data = format_env(variables, "json")
            self._save(folder, "variables.json", data, "every variable, exactly")

    def _save(self, folder: str, name: str, data: bytes, about: str) -> str:
        """Write a file, and say so. Returns its path, which differs if `name` was taken."""
        path = save(os.path.join(folder, name), data, force=self.force)
        saved_as = os.path.basename(path)
        say(f"  {saved_as}: {about}")
        if saved_as != name:
            self._problem(
                f"{name} is a symlink or holds something else, so it was left as it is, and "
                f"{saved_as} is the current one. Move {name} away, and run this again"
            )
        return path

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
        except BAD_DOWNLOAD as error:
            self.to_fetch[download] = label
            say(f"  {name}: NOT unpacked, since {error}")
            return
        except StashoWireError as error:
            self._problem(
                f"{name} cannot be unpacked, since {error}. Every server has the same bytes, "
                f"which are kept in {saved_at}. Instead, {BUILD_AGAIN}"
            )
            return
        unpacked = unpack(tree, target)
        say(f"  {name}: {counted(len(tree.files), 'file')}, every byte proven")
        for note in unpacked.notes:
            say(f"  {note}")
        for problem in unpacked.problems:
            self._problem(problem)

    def _problem(self, text: str) -> None:
        self.problems += 1
        say(f"  NOT DONE: {text}")
