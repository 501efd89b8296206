// Reads the form, and keeps its notes current as the source types.

import type { Card } from "../protocol/card.js";
import { capacity, place } from "../protocol/document.js";
import type { Settings } from "../worker/settings.js";
import { countParts, readCard, readStart, type Problem } from "./draft.js";
import type { Ledger } from "./ledger.js";
import { annotate, page } from "./view.js";
import { bytes, counted } from "./words.js";

/** A form with nothing wrong in it. */
export interface Draft {
  card: Card;
  next: number;
  /** The message if there is one, then the file if there is one. */
  documents: Blob[];
}

function describe(card: Card): string {
  const boxes = card.count > 1 ? ` in ${card.count} mailboxes` : "";
  return `Card accepted. It holds up to ${bytes(capacity(card))}${boxes}.`;
}

function entered(): Blob[] {
  const message = page.message.value.trim() === "" ? [] : [new Blob([page.message.value])];
  return [...message, ...(page.file.files ?? [])];
}

/** The last reading of the card. A search can take a moment, and every keystroke reviews the form. */
let reading: { text: string; card: Card | Problem } | undefined;

function checkCard(settings: Settings, sending: boolean): Card | undefined {
  const text = page.card.value;
  if (reading?.text !== text) reading = { text, card: readCard(text, settings) };
  const { card } = reading;
  if (typeof card !== "string") {
    annotate(page.card, page.cardNote, describe(card), "good");
    return card;
  }
  // Half a card is not a mistake while it is being typed.
  const typing = document.activeElement === page.card && page.card.ariaInvalid !== "true";
  if (!sending && (typing || page.card.value === "")) annotate(page.card, page.cardNote);
  else annotate(page.card, page.cardNote, card, "bad");
  return undefined;
}

function checkStart(card: Card | undefined): number | undefined {
  page.startField.hidden = !card || card.count === 1;
  const next = card && card.count > 1 ? readStart(page.start.value, card) : 0;
  if (typeof next === "string") {
    annotate(page.start, page.startNote, next, "bad");
    return undefined;
  }
  annotate(page.start, page.startNote);
  return next;
}

/** Returns the number of writes that the documents take. */
function checkSize(
  card: Card | undefined,
  documents: Blob[],
  sending: boolean,
): number | undefined {
  const note = (words?: string, tone?: "bad") => {
    // The note goes under the last thing entered.
    const attached = Boolean(page.file.files?.length);
    annotate(page.message, page.messageNote, ...(attached ? [] : [words, tone]));
    annotate(page.file, page.fileNote, ...(attached ? [words, tone] : []));
  };
  const lengths = documents.map((document) => document.size);
  const needed = card && lengths.length > 0 ? countParts(card, lengths) : undefined;
  if (lengths.includes(0)) note("This file is empty. Remove it, or choose another.", "bad");
  else if (lengths.length === 0 && sending) note("Write a message or choose a file.", "bad");
  else if (typeof needed === "string") note(needed, "bad");
  else if (!card || needed === undefined) note();
  else {
    const total = lengths.reduce((sum, length) => sum + length);
    const used = `${total.toLocaleString("en")} of ${bytes(capacity(card))} used`;
    const visible = needed > 1 ? " Fewer parts stand out less." : "";
    note(`${used}, to be sent in ${counted(needed, "part")}.${visible}`);
    return needed;
  }
  return undefined;
}

/** A mailbox written to during this visit is used again only on the owner's word (section 18.2). */
function checkReuse(reused: boolean, sending: boolean): boolean {
  page.readField.hidden = !reused;
  if (!reused) page.read.checked = false;
  const allowed = !reused || page.read.checked;
  const warning =
    "This would write to a mailbox that you have just used. Wait until the journalist has checked the card.";
  if (allowed || !sending) annotate(page.read, page.readNote);
  else annotate(page.read, page.readNote, warning, "bad");
  return allowed;
}

/**
 * Updates every note, and returns the draft if it can be sent. With `sending`, what is still
 * missing counts as a mistake too, and the first mistake gets the focus.
 */
export function review(settings: Settings, ledger: Ledger, sending: boolean): Draft | undefined {
  const documents = entered();
  page.remove.hidden = !page.file.files?.length;
  const card = checkCard(settings, sending);
  const next = checkStart(card);
  const needed = checkSize(card, documents, sending);
  const complete = card && next !== undefined && needed !== undefined;
  const reused = complete && ledger.hasAny(card, place(card, { next, unread: 0 }, needed)[0]);
  const allowed = checkReuse(reused === true, sending);
  if (complete && allowed) return { card, next, documents };
  if (sending) page.form.querySelector<HTMLElement>('[aria-invalid="true"]')?.focus();
  return undefined;
}
