// Every order that the rules use: 14, 26, 44 and 50.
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

const RFC_3339 = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:(\.\d{1,3})\d*)?(Z|[+-]\d\d:\d\d)$/i;

/** Unix milliseconds, or NaN. */
export function timeOf(text) {
  const [, clock = "", fraction = "", zone] = RFC_3339.exec(text) ?? [];
  // JavaScript reads the 30th of February as a day in March, and 24:00 as the next day.
  const exists = new Date(clock + "Z").toJSON()?.startsWith(clock.toUpperCase());
  return exists ? Date.parse(clock + fraction + zone) : NaN;
}

export const byDate = (field) => (entry) => {
  const time = timeOf(entry[field]);
  return [Number.isNaN(time) ? -Infinity : time, entry.id];
};
