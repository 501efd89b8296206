// Turns a tip into the writes of a job, and a job's report into what became of the tip.

import { equal, random } from "../protocol/bytes.js";
import type { Card } from "../protocol/card.js";
import type { Table } from "../protocol/codec.js";
import { place, split } from "../protocol/document.js";
import type { Letter, Report, Result, Turn } from "../worker/job.js";
import type { Visit } from "../worker/settings.js";

export function sameTable(a: Table, b: Table): boolean {
  return a.size === b.size && a.suite === b.suite && equal(a.deployment, b.deployment);
}

/** Splits a document, and gives its messages the card's mailboxes in turn from `next`. */
export function letters(card: Card, next: number, document: Uint8Array): Letter[] {
  const messages = split(card, random(16), document);
  const [indices] = place(card, { next, unread: 0 }, messages.length);
  return messages.map((message, j) => ({ card, index: indices[j], message }));
}

/** The number of writes that every visit makes to a table after its dial. */
export function usualParts({ writes }: Visit, table: Table): number {
  return writes.find(([other]) => sameTable(table, other))?.[1] ?? 0;
}

/**
 * The writes of a tip. After a dial they are those that cover makes, to every contact's table, and
 * the letters take the first places in their own. Only a tip that needs more places changes them.
 */
export function turns(tip: Letter[], visit?: Visit): Turn[] {
  const { table } = tip[0].card;
  return (visit?.writes ?? [[table, 0]]).flatMap(([other, usual]) => {
    const own = sameTable(table, other) ? tip : [];
    const length = Math.max(usual, own.length);
    return Array.from({ length }, (_, j) => ({ table: other, letter: own.at(j) }));
  });
}

/** What became of a job's letters, of which it had `parts`. That of a cover write does not count. */
export function verdict({ news, arrived, lapse }: Report<Result>, parts: number): Result {
  if (arrived === parts) return { state: "written" };
  if (lapse) return lapse;
  if (news.state === "written" || news.reason === "crashed") return news;
  // The job ended before its next letter, so this says nothing of the card.
  return news.reason === "audit"
    ? { state: "failed", reason: "diverged" }
    : { ...news, state: "failed" };
}
