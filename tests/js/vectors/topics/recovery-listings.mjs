import { network, policy } from "../cases.mjs";
import { GRANT, at, creation, finish, lost, project, recovers } from "../histories.mjs";
import { WALLET } from "../keys.mjs";
import { aggregate, forget, post } from "../messages.mjs";

// Other apps' rows count in a listing as any do, and are short.
const [A, B, C, D] = [1, 2, 3, 4].map((hours) => aggregate("profile", {}, { time: at(hours) }));
const [P, Q] = [5, 6].map((hours) => post("blog", {}, { by: WALLET, time: at(hours) }));
const QUEUED = creation();
const FAILED = finish(QUEUED, { status: "failed" });

const page = (number, total, ...messages) => ({
  messages,
  pagination_page: number,
  pagination_total: total,
});
const more = (...messages) => ({ messages, next_cursor: "more" });
const last = (...messages) => ({ messages, next_cursor: null });
const whole = (...pages) => recovers(pages, {});
const short = (...pages) => recovers(pages, lost("ALEPH_MESSAGES_TRUNCATED"));
const ORPHANED = { warnings: ["ORPHANED_DEPLOYMENT"] };

export default [
  network(
    "every-page",
    "Wanting each page to hold the total.",
    whole(page(2, 3, C), page(1, 3, A, B)),
  ),
  network(
    "page-missing",
    "Not counting the rows of a listing.",
    short(page(1, 4, A, B), page(3, 4, D)),
  ),
  policy(
    "whole-listing-saved-twice",
    "Calling a listing short because a page comes twice.",
    whole(page(1, 3, A, B), page(2, 3, C), page(1, 3, A, B)),
  ),
  policy(
    "row-on-two-pages",
    "Counting a row twice when a new message shifts the pages.",
    short(page(1, 4, D, C), page(2, 4, C, B)),
  ),
  network(
    "empty-page",
    "Believing the total of an empty page, which nodes misreport.",
    whole(page(1, 2, A, B), page(2, 9)),
  ),
  policy(
    "two-listings",
    "Adding up the totals of separate listings.",
    whole(page(1, 3, A, B, C), page(1, 1, P)),
  ),
  policy(
    "two-listings-one-short",
    "Letting one listing's rows make up for another's.",
    short(page(1, 3, A, B), page(1, 2, P, Q)),
  ),
  policy(
    "grew-while-read",
    "Calling a listing short because its total rose.",
    whole(page(2, 4, C, D), page(1, 3, A, B)),
  ),
  policy(
    "grew-newest-first",
    "Trusting a listing whose pages shifted as it grew.",
    short(page(1, 3, D, C), page(2, 4, B, A)),
  ),
  policy(
    "grew-and-lacks-a-page",
    "Trusting any listing that grew.",
    short(page(1, 3, A, B), page(3, 4, C, D)),
  ),
  policy(
    "grew-and-lacks-its-end",
    "Not holding a listing that grew to its last total.",
    short(page(1, 3, A, B), page(2, 5, C, D)),
  ),
  policy(
    "shrank-while-read",
    "Trusting a listing whose total fell, so that a row may be skipped.",
    short(page(1, 5, A, B), page(2, 4, C, D)),
  ),
  network(
    "cursors",
    "Taking any page with a cursor for a missing one.",
    whole(last(C, P), more(A, B)),
  ),
  network(
    "cursors-newest-first",
    "Knowing only one order of a listing.",
    whole(more(P, C), last(B, A)),
  ),
  network(
    "last-page-missing",
    "Passing over a cursor that leads nowhere.",
    short(more(A, B), more(C, P)),
  ),
  policy(
    "last-page-of-another-listing",
    "Taking a last page that cannot follow.",
    short(more(B, P), last(C, Q)),
  ),
  policy(
    "last-page-of-another-type",
    "Ending a listing of aggregates with a page of posts.",
    short(more(A, B), last(P, Q)),
  ),
  policy(
    "a-row-a-page",
    "Seeing a listing for each type in pages of one row.",
    whole(more(A), last(P)),
  ),
  policy(
    "first-page-missing",
    "Missing that a node never lists an amend without its original.",
    recovers(
      [GRANT, project("Shop"), last(FAILED)],
      lost("ALEPH_MESSAGES_TRUNCATED", "ORPHANED_DEPLOYMENT"),
    ),
  ),
  policy(
    "amend-alone-on-numbered-pages",
    "Doubting a listing whose count is right.",
    recovers([GRANT, project("Shop"), page(1, 1, FAILED)], ORPHANED),
  ),
  policy(
    "orphan-on-a-last-page",
    "Taking a deployment without a project for a missing page.",
    recovers([last(GRANT, QUEUED, FAILED)], ORPHANED),
  ),
  policy(
    "short-and-then-whole",
    "Still missing a page after a whole listing has brought its rows.",
    whole(page(1, 3, A, B), last(A, B, C)),
  ),
  policy(
    "cut-and-then-whole",
    "Still missing a last page after a whole listing has brought it.",
    whole(more(A, B), page(1, 3, A, B, C)),
  ),
  policy(
    "short-and-whole-without-its-rows",
    "Letting any whole listing make up for a short one.",
    short(page(1, 3, A, B), last(B, C, D)),
  ),
  policy(
    "short-and-whole-but-smaller",
    "Letting a listing make up for one that promised more.",
    short(page(1, 4, A, B), last(A, B, C)),
  ),
  policy(
    "cut-and-whole-but-no-longer",
    "Letting a listing make up for one whose cursor promised more.",
    short(more(A, B), page(1, 2, A, B)),
  ),
  policy(
    "short-and-whole-after-a-forget",
    "Waiting for rows that a FORGET took away.",
    whole(page(1, 4, A, B), last(A, B, forget([C, D], { by: WALLET }))),
  ),
  policy("short-by-one-row", "Passing over a page of a single row.", short(page(1, 2, A))),
  policy("cut-after-one-row", "Passing over a cursor on a page of a single row.", short(more(A))),
  policy(
    "short-and-two-whole",
    "Letting only one listing make up for a short one.",
    whole(page(1, 3, A, P), page(1, 2, A, B), page(1, 1, P)),
  ),
  policy(
    "a-row-a-page-cut",
    "Reading a page's type from any row but its first.",
    short(more(A, B), more(C), last(P, Q)),
  ),
  policy(
    "last-page-of-one-row",
    "Losing a last page that has a single row.",
    whole(more(A, B), last(C)),
  ),
  policy(
    "original-on-another-channel",
    "Seeing a missing page when an orphan's original is listed.",
    recovers([last(GRANT, { ...QUEUED, channel: "OTHER" }, FAILED)], {
      ...lost("ORPHANED_DEPLOYMENT", "OTHER_CHANNEL"),
    }),
  ),
  policy(
    "two-listings-of-one-total",
    "Adding up the first pages of two listings that have the same total.",
    short(page(1, 3, A, B), page(1, 3, P, Q)),
  ),
];
