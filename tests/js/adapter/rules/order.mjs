// Every order that the rules use: 7, 23 and 33.
import { grouped } from "../lists.mjs";

export const oldestFirst = (message) => [message.time, message.hash];
export const twinOrder = ({ scheme, time, sender, chain, channel }) => [
  scheme !== "network",
  time,
  sender,
  chain,
  channel ?? "",
];
export const twinsAmong = (messages) => [...grouped(messages, ({ hash }) => hash).values()];

const ISO = /^\d{4}-\d\d-\d\d(T\d\d:\d\d(:\d\d(\.\d+)?)?(?<zone>Z|[+-]\d\d:\d\d)?)?$/;

/** Unix milliseconds, or NaN. */
export function timeOf(text) {
  const match = ISO.exec(text);
  if (!match) return NaN;
  return Date.parse(match.groups.zone ? text : text + "Z");
}

export const byDate = (field) => (entry) => {
  const time = timeOf(entry[field]);
  return [Number.isNaN(time) ? -Infinity : time, entry.id];
};
