// Whether saved pages make up whole listings: rule 16.
import { ascending, distinct, grouped } from "../lists.mjs";
import { isText } from "../refusals.mjs";

const rowsOf = (pages) => pages.flatMap(({ messages }) => messages);
const hashCount = (pages) => distinct(rowsOf(pages), (row) => row.item_hash).length;
const neverFalls = (values) => values.every((value, at) => at === 0 || values[at - 1] <= value);

/** How many listings lack a page. */
export function shortListings(given) {
  const pages = distinct(given, (page) => JSON.stringify(page));
  return shortOfTotal(pages) + withoutLastPage(pages);
}

function shortOfTotal(pages) {
  const counted = pages.filter((page) => page.pagination_total > 0 && page.messages.length > 0);
  const short = [...grouped(counted, (page) => page.pagination_total).values()].filter(
    (group) => hashCount(group) < group[0].pagination_total,
  );
  return short.length > 0 && isOneThatGrew(short.flat()) ? 0 : short.length;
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

function withoutLastPage(given) {
  const pages = given.filter((page) => "next_cursor" in page && page.messages.length > 0);
  const isOfOneType = (page) => distinct(page.messages, (row) => row.type).length === 1;
  const byType = pages.every(isOfOneType) && pages.some((page) => page.messages.length > 1);
  const listings = grouped(pages, (page) => byType && page.messages[0].type);
  return [...listings.values()].filter((listing) => {
    const last = listing.filter((page) => page.next_cursor === null);
    const canEnd = (page) => last.some((end) => canFollow(page, end));
    return !listing.filter((page) => isText(page.next_cursor)).every(canEnd);
  }).length;
}

function canFollow({ messages }, end) {
  const times = [messages[0], messages.at(-1), end.messages[0]].map((row) => row.time);
  return neverFalls(times) || neverFalls(times.toReversed());
}
