// Scenarios for `verify_message` and `authorize`, which several topics share.
import { fails, gives } from "./cases.mjs";
import { signingSteps, utf8 } from "./keys.mjs";
import { textToSign } from "./messages.mjs";

/** What the digest covers. JSON.stringify leaves out whatever is undefined. */
export function canonicalText({ type: messageType, channel, content: fields }) {
  const { address, key, type, ref, content, time } = fields;
  const covered = { address, key, type, ref, content, time };
  return JSON.stringify({ type: messageType, channel, content: covered });
}

export function networkSteps(message) {
  const text = textToSign({ chain: "ETH", ...message });
  return { signed_text: text, signed_hash: signingSteps(utf8(text)).signed_hash };
}

/** `content` is what the sender signed, which the case builds and never reads back. */
export function verifies(message, content, { stored, ...differing } = {}) {
  const proven = { scheme: "network", owner: content.address, time: content.time, content };
  const output = { ...proven, ...differing };
  return gives("verify_message", { message, stored }, output, networkSteps(message));
}

export const refused = (error, message, stored) =>
  fails("verify_message")(error, { message, stored });

const request = (message, authorizations, target) => ({
  message,
  security: authorizations && { authorizations },
  target,
});

export const allowed = (...parts) => gives("authorize", request(...parts), { authorized: true });
export const denied = (...parts) => fails("authorize")("unauthorized", request(...parts));
