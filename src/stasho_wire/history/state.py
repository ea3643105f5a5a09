"""Apply the rules to a wallet's evidence. Every reader and writer starts from the result."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from stasho_wire.history.aggregates import Projects, resolve_projects
from stasho_wire.history.artifacts import Artifacts
from stasho_wire.history.deployments import Deployment, Thread, resolve_thread
from stasho_wire.history.evidence import Evidence, Settings
from stasho_wire.history.gate import Gate
from stasho_wire.history.security import SecurityState, replay_security
from stasho_wire.models.project import PROJECTS_KEY
from stasho_wire.models.security import SECURITY_KEY


@dataclass(frozen=True)
class State:
    """What the evidence proves: verified, authorized, current, and still encrypted."""

    settings: Settings
    evidence: Evidence
    security: SecurityState
    projects: Projects
    threads: Mapping[str | None, Thread]  # by deployment ID

    def deployments(self) -> Iterator[Deployment]:
        """Every deployment, whether or not its project or its creation was found."""
        for thread in self.threads.values():
            if thread.created:
                yield thread.created
            if thread.loose:
                yield thread.loose

    def deployment(self, deployment_id: str) -> Deployment | None:
        """The deployment that stands for this ID."""
        thread = self.threads.get(deployment_id)
        return thread.standing if thread else None

    def gate(self) -> Gate:
        """A new gate, for a question that this state does not already answer."""
        return Gate(self.evidence, self.settings, self.security.grants)


def resolve(evidence: Evidence, settings: Settings) -> State:
    """The state that `evidence` proves."""
    return _resolve(evidence, settings, replay_security(evidence, settings), None, {})


def extend(state: State, more: Evidence) -> State:
    """The same as resolving all the evidence anew, but it keeps what `more` cannot affect."""
    evidence = state.evidence.joined(more)
    if SECURITY_KEY in more.aggregates or more.forgets or more.statuses or more.contents:
        return resolve(evidence, state.settings)  # These can bear on any record.
    projects = None if PROJECTS_KEY in more.aggregates else state.projects
    threads = {
        deployment_id: thread
        for deployment_id, thread in state.threads.items()
        if deployment_id not in more.posts and _is_settled(thread, more)
    }
    return _resolve(evidence, state.settings, state.security, projects, threads)


def _is_settled(thread: Thread, more: Evidence) -> bool:
    """Whether another deployment's posts, and the STOREs in `more`, leave `thread` as it is."""
    found = thread.created
    is_open = found and (found.artifact_findings or more.has_store(found.store_ref))
    return not (is_open or thread.has_loose_amend)


def _resolve(
    evidence: Evidence,
    settings: Settings,
    security: SecurityState,
    projects: Projects | None,
    settled: Mapping[str | None, Thread],
) -> State:
    gate = Gate(evidence, settings, security.grants)
    artifacts = Artifacts(Gate(evidence, settings, security.grants))
    projects = projects or resolve_projects(gate)
    threads = {
        deployment_id: settled.get(deployment_id) or resolve_thread(posts, gate, artifacts)
        for deployment_id, posts in evidence.posts.items()
    }
    return State(settings, evidence, security, projects, threads)
