// Open the version of a record that stands, and make its entry in the report: rules 24, 26 and 27.
import { secretsOf } from "../envelopes.mjs";
import { isObject, isText, outcome } from "../refusals.mjs";
import { artifactOf } from "./artifacts.mjs";
import { isReadable } from "./deployments.mjs";
import { loss, warning } from "./findings.mjs";
import { timeOf } from "./order.mjs";
import { SHAPES, split } from "./shapes.mjs";
import { bodyOf } from "./versions.mjs";

/** The secrets of one version. If it does not open, that is noted. */
function open(history, { message, body, name }, key) {
  const { value, kind } = outcome(() => secretsOf(body.encrypted, key));
  history.outcomes.add(kind);
  const isUndecrypted = kind === "wrong-key" || kind === "tampered";
  if (kind)
    history.note(loss(isUndecrypted ? "DECRYPT_FAILED" : "MALFORMED_RECORD", message, name));
  return value;
}

/** A version's fields, from its `public` part and its secrets. */
function fieldsOf(history, { message, body }, secrets, kind) {
  const parts = {
    record: split({ ...body, public: { status: "" } }, SHAPES[kind]),
    public: split(body.public, SHAPES[`${kind}Public`]),
    encrypted: split(secrets, SHAPES[`${kind}-secrets`]),
  };
  const { known, odd, rest } = parts.public;
  if (!known.deleted && known.customDomains?.some((name) => !isText(name))) {
    odd.push("customDomains");
    rest.customDomains = known.customDomains.filter((name) => !isText(name));
    known.customDomains = known.customDomains.filter(isText);
  }
  const unknownFields = {};
  for (const [name, part] of Object.entries(parts)) {
    if (part.odd.length > 0) history.note(warning("FIELD_IGNORED", message));
    if (Object.keys(part.rest).length > 0) unknownFields[name] = part.rest;
  }
  return { ...known, ...parts.encrypted.known, messageHash: message.hash, unknownFields };
}

/** A project's fields, with `deleted` among them, if any version stands. */
export function openProject(history, versions, key) {
  for (const version of versions) {
    const { message, body, name } = version;
    if (!isObject(body.public)) {
      history.note(loss("MALFORMED_RECORD", message, name));
      continue;
    }
    const secrets = body.public.deleted === true ? {} : open(history, version, key);
    if (!secrets) continue;
    const fields = fieldsOf(history, version, secrets, "project");
    for (const text of ["buildCommand", "outputDir", "rootDir"]) fields[text] ??= "";
    for (const list of ["envVars", "customDomains"]) fields[list] ??= [];
    return { id: name, ...fields };
  }
  return undefined;
}

export function openDeployment(history, versions, key) {
  for (const message of versions) {
    const body = bodyOf(message);
    if (!isReadable(body)) {
      history.note(loss("MALFORMED_RECORD", message));
      continue;
    }
    const secrets = open(history, { message, body }, key);
    if (!secrets) continue;
    const fields = fieldsOf(history, { message, body }, secrets, "deployment");
    const { code, store, ...artifact } = artifactOf(history, fields);
    if (code) history.note((code === "STORE_FETCH_FAILED" ? loss : warning)(code, message));
    const ids = { id: body.deploymentId, projectId: body.projectId };
    return { ...ids, ...fields, status: fields.status ?? "unknown", ...artifact };
  }
  return undefined;
}

/** `deployments` are newest first. */
export function serving({ currentDeploymentId, currentDeploymentSetAt }, deployments) {
  const serves = (deployment, reason) => ({ deploymentId: deployment?.id ?? null, reason });
  const newest = deployments.find(({ status }) => status === "live");
  if (!newest) return serves(null, "none");
  if (!currentDeploymentId) return serves(newest, "newest-live");
  const isSuperseded = timeOf(newest.createdAt) > timeOf(currentDeploymentSetAt);
  if (isSuperseded) return serves(newest, "pin-superseded");
  const pin = deployments.find(({ id }) => id === currentDeploymentId);
  if (!pin) return serves(null, "pin-missing");
  if (pin.status === "live" && pin.storeRef) return serves(pin, "pinned");
  return serves(newest, "newest-live");
}
