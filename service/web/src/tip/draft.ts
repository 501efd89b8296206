// Checks what the source has entered, and cuts it into letters. Nothing here touches the page.

import { equal, type Random } from "../protocol/bytes.js";
import type { Card } from "../protocol/card.js";
import { capacity, parts, place, split } from "../protocol/document.js";
import { ExpressError } from "../protocol/errors.js";
import type { Letter } from "../worker/job.js";
import type { Settings } from "../worker/settings.js";
import { findCard, hasContact } from "./find.js";
import { bytes, counted } from "./words.js";

/** What is wrong with an entry and what to do about it, in words for the source. */
export type Problem = string;

export function readCard(text: string, { deployment, sizes }: Settings): Card | Problem {
  if (text.trim() === "") return "Paste the card that your journalist gave you.";
  let card: Card;
  try {
    card = findCard(text);
  } catch (error) {
    if (!(error instanceof ExpressError)) throw error;
    return cardProblem(text, error);
  }
  // A write to an address that these servers do not hold would expose it (G10).
  if (!equal(card.table.deployment, deployment)) {
    return "This card belongs to another tip service. Ask the journalist which page to use.";
  }
  if (!sizes.includes(card.table.size) || capacity(card) < 1) {
    return "This page cannot send to mailboxes of this card’s size. Ask the journalist for another card.";
  }
  return card;
}

function cardProblem(text: string, { kind }: ExpressError): Problem {
  switch (kind) {
    case "checksum":
      return "This card is mistyped or incomplete. Copy all of it again.";
    case "conflict":
      return "This text holds two different cards. Paste only the one that you mean.";
    case "version":
      return "This card is newer than this page. Ask the journalist which page to use.";
    case "limit":
      return "This is too long for a card. Paste only the code that starts with EXPRESS-.";
    default:
      return hasContact(text)
        ? "This is a journalist’s public contact, not a card. Get a card from them in person, or with the “express dial” command."
        : "There is no card in this text. Paste the code that starts with EXPRESS-.";
  }
}

/** Reads a mailbox's number, which people count from 1, and returns its index. */
export function readStart(text: string, { count }: Card): number | Problem {
  const digits = text.normalize("NFKC").trim();
  const number = /^\d+$/.test(digits) ? Number(digits) : 0;
  return number >= 1 && number <= count ? number - 1 : `Enter a number from 1 to ${count}.`;
}

/** Returns the number of writes that documents of these lengths take. */
export function countParts(card: Card, lengths: number[]): number | Problem {
  if (card.count === 1 && lengths.length > 1) {
    return "This card carries a message or a file, not both. Remove one, or ask the journalist for a card with more mailboxes.";
  }
  const advice = "Send less, or ask the journalist for a larger card.";
  const total = lengths.reduce((sum, length) => sum + length, 0);
  if (total > capacity(card)) {
    return `This is ${bytes(total - capacity(card))} more than the card holds. ${advice}`;
  }
  const needed = lengths.reduce((sum, length) => sum + parts(card, length), 0);
  if (needed > card.count) {
    return `The message and the file need ${counted(needed, "mailbox", "mailboxes")}, and the card has ${card.count}. ${advice}`;
  }
  return needed;
}

/** Splits each document, and gives the messages the card's mailboxes in turn from `next`. */
export function letters(
  card: Card,
  next: number,
  documents: Uint8Array[],
  random: Random,
): Letter[] {
  const messages = documents.flatMap((document) => split(card, random(16), document));
  const [indices] = place(card, { next, unread: 0 }, messages.length);
  return messages.map((message, j) => ({ card, index: indices[j], message }));
}
