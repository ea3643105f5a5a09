// Whether saved pages make up whole listings: rules 12 and 40.
import { ascending, distinct, grouped } from "../lists.mjs";
import { isText } from "../refusals.mjs";

const rowsOf = (pages) => pages.flatMap(({ messages }) => messages);
const hashCount = (pages) => distinct(rowsOf(pages), (row) => row.item_hash).length;
const neverFalls = (values) => values.every((value, at) => at === 0 || values[at - 1] <= value);

const contents = (page) => [page.pagination_page, ...page.messages.map((row) => row.item_hash)];
const withoutRepeats = (pages) =>
  distinct(pages, (page) => [page.pagination_total, page.next_cursor, contents(page)].join());

const greatestTotal = (pages) => Math.max(...pages.map((page) => page.pagination_total));

/** The rows of each listing whose own count proves it whole. */
export const countedListings = (pages) =>
  byTotal(withoutRepeats(pages))
    .filter(({ isWhole, pages }) => isWhole && hashCount(pages) === greatestTotal(pages))
    .map(({ pages }) => rowsOf(pages));

/** How many listings lack a page. */
export function shortListings(given) {
  const pages = withoutRepeats(given);
  const listings = [...byTotal(pages), ...byCursor(pages)];
  const whole = rowsOf(listings.filter(({ isWhole }) => isWhole).flatMap(({ pages }) => pages));
  return listings.filter((listing) => !listing.isWhole && !isMadeUpFor(listing, whole)).length;
}

/** Whether the rows of whole listings hold a short one's, and as many more as it promised. */
function isMadeUpFor({ pages }, rows) {
  const hashes = new Set(rows.map((row) => row.item_hash));
  const promised = pages[0].pagination_total ?? hashCount(pages) + 1;
  const isEnough = hashes.size >= promised || rows.some(({ type }) => type === "FORGET");
  return isEnough && rowsOf(pages).every((row) => hashes.has(row.item_hash));
}

function byTotal(pages) {
  const counted = pages.filter((page) => page.pagination_total > 0 && page.messages.length > 0);
  const groups = [...grouped(counted, (page) => page.pagination_total).values()];
  const short = groups.filter((group) => !hasItsTotal(group));
  const whole = groups.filter(hasItsTotal).map((pages) => ({ pages, isWhole: true }));
  if (short.length > 0 && isOneThatGrew(short.flat())) {
    return [...whole, { pages: short.flat(), isWhole: true }];
  }
  return [...whole, ...short.map((pages) => ({ pages, isWhole: false }))];
}

/** Two listings can have one total. Then a page number comes with two different first rows. */
function hasItsTotal(pages) {
  const [total, rows] = [pages[0].pagination_total, rowsOf(pages).length];
  const placeOf = ({ pagination_page: number, pagination_per_page: size }) =>
    number === 1 ? "first" : `${number} ${size}`;
  const numbered = pages.filter((page) => page.pagination_page !== undefined);
  const firstRows = [...grouped(numbered, placeOf).values()].map(
    (same) => distinct(same, (page) => page.messages[0].item_hash).length,
  );
  const isOneSavedTwice = hashCount(pages) === total && rows > total;
  const hasEveryRow = hashCount(pages) >= total && rows >= Math.max(1, ...firstRows) * total;
  return isOneSavedTwice || hasEveryRow;
}

function isOneThatGrew(given) {
  const pages = ascending(given, (page) => [page.pagination_page]);
  return (
    pages.every((page, at) => page.pagination_page === at + 1) &&
    neverFalls(pages.map((page) => page.pagination_total)) &&
    neverFalls(rowsOf(pages).map((row) => row.time)) &&
    hashCount(pages) === pages.at(-1).pagination_total
  );
}

function byCursor(given) {
  const pages = given.filter((page) => "next_cursor" in page && page.messages.length > 0);
  const isOfOneType = (page) => distinct(page.messages, (row) => row.type).length === 1;
  const byType = pages.every(isOfOneType) && pages.some((page) => page.messages.length > 1);
  const listings = grouped(pages, (page) => byType && page.messages[0].type);
  return [...listings.values()].map((listing) => {
    const last = listing.filter((page) => page.next_cursor === null);
    const canEnd = (page) => last.some((end) => canFollow(page, end));
    const isWhole = listing.filter((page) => isText(page.next_cursor)).every(canEnd);
    return { pages: listing, isWhole };
  });
}

function canFollow({ messages }, end) {
  const times = [messages[0], messages.at(-1), end.messages[0]].map((row) => row.time);
  return neverFalls(times) || neverFalls(times.toReversed());
}
