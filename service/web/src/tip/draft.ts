// Checks what the source has entered. Nothing here touches the page.

import { equal } from "../protocol/bytes.js";
import { isOutdated, isUnplaced, type Card } from "../protocol/card.js";
import type { Contact } from "../protocol/contact.js";
import { capacity } from "../protocol/document.js";
import { MAX_FILE_NAME } from "../protocol/envelope.js";
import { ExpressError, type ErrorClass } from "../protocol/errors.js";
import type { Dial } from "../worker/job.js";
import type { Settings } from "../worker/settings.js";
import { findCode } from "./code.js";
import { findCard, hasContact } from "./find.js";
import { sameTable } from "./plan.js";
import { date, say, type Key } from "./words.js";

/** What is wrong with an entry and what to do about it, in words for the source. */
export type Problem = string;

/** Where a tip goes: to a card, which may need a dial first. */
export interface Target {
  card: Card;
  dial?: Dial;
}

export interface Site extends Settings {
  contacts: Contact[];
}

const CARD_PROBLEMS: Partial<Record<ErrorClass, Key>> = {
  checksum: "card.mistyped",
  conflict: "card.two",
  version: "card.newer",
  limit: "card.tooLong",
};

/** Returns what `read` does, or the class with which it fails. */
function attempt<T>(read: () => T): T | ErrorClass {
  try {
    return read();
  } catch (error) {
    if (error instanceof ExpressError) return error.kind;
    throw error;
  }
}

/** Reads a card or a code. Its date is left to `checkDate`, since time passes while it is on show. */
export function readTarget(text: string, { deployment, tables, contacts }: Site): Target | Problem {
  if (text.trim() === "") return say("card.missing");
  const dial = attempt(() => findCode(text, contacts));
  if (typeof dial === "string") return say(dial === "mismatch" ? "code.foreign" : "code.mistyped");
  if (dial) return { card: dial.card, dial };

  const card = attempt(() => findCard(text));
  if (typeof card === "string") {
    return say(CARD_PROBLEMS[card] ?? (hasContact(text) ? "card.contact" : "card.none"));
  }
  // A write to an address that these servers do not hold would expose it (G10).
  if (!equal(card.table.deployment, deployment)) return say("card.foreign");
  if (capacity(card) < 1 || isUnplaced(card)) return say("card.unusable");
  // Cover hides only writes to the same table, and the cover script has this same list.
  return tables.some((table) => sameTable(table, card.table)) ? { card } : say("card.table");
}

export function checkDate(target: Target | Problem): Target | Problem {
  if (typeof target === "string" || !isOutdated(target.card)) return target;
  return say("card.expired", { date: date(target.card.expires) });
}

/**
 * A code cannot show whether a later visit wrote to its card and was then closed, and a second write
 * would destroy both tips. So it is used only on the source's word that none did.
 */
export function checkUnused({ dial }: Target, confirmed: boolean): Problem | undefined {
  return dial && !confirmed ? say("code.unconfirmed") : undefined;
}

/** The value of a decimal digit of any script. Unicode puts them in runs of ten, from 0 to 9. */
function digitValue(digit: string): number {
  const point = digit.codePointAt(0) ?? 0;
  let before = 0;
  while (/\p{Nd}/u.test(String.fromCodePoint(point - before - 1))) before++;
  return before % 10;
}

/** Reads a mailbox's number, which people count from 1, and returns its index. */
export function readStart(text: string, { count }: Card): number | Problem {
  const digits = /^\p{Nd}{1,9}$/u.exec(text.replace(/\p{Cf}/gu, "").trim())?.[0] ?? "";
  const n = Array.from(digits, digitValue).reduce((sum, digit) => 10 * sum + digit, 0);
  return n >= 1 && n <= count ? n - 1 : say("start.range", { first: 1, last: count });
}

/** A file's name without the characters that do not show, or that reorder the others. */
export function visibleName(name: string): string {
  return name.replace(/[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\u2060\ufeff]/gu, "").trim();
}

/** Returns a file's name as it is sent. */
export function readName(text: string): Uint8Array | Problem {
  const name = new TextEncoder().encode(visibleName(text));
  if (name.length === 0) return say("files.noName");
  return name.length > MAX_FILE_NAME ? say("files.longName") : name;
}
