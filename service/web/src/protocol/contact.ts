// A journalist's public contact (sections 17.2 and 21.1), and the card that a dial to it gives.

import { u16, u32, type Suite } from "./bytes.js";
import type { Card } from "./card.js";
import {
  decodeMessage,
  encodeMessage,
  encodeTable,
  isType,
  readTable,
  readUint,
  suiteOf,
  Type,
  type Table,
} from "./codec.js";
import { bounded, MAX_CARD_MAILBOXES, MAX_LIFETIME } from "./errors.js";
import { formatText, parseText } from "./text.js";

export interface Contact {
  table: Table;
  count: number;
  key: Uint8Array;
  /** The seconds from a dial to its card's date, or 0 if the cards have none. */
  lifetime: number;
}

const PREFIX = "DIAL";

export function encodeContact({ table, count, key, lifetime }: Contact): Uint8Array {
  const fields = [encodeTable(table), u16(count), key, ...(lifetime ? [u32(lifetime)] : [])];
  return encodeMessage(table.suite, lifetime ? Type.DatedContact : Type.Contact, ...fields);
}

export function decodeContact(suite: Suite, bytes: Uint8Array): Contact {
  const dated = isType(bytes, Type.DatedContact);
  return decodeMessage(suite, dated ? Type.DatedContact : Type.Contact, bytes, (take) => ({
    table: readTable(take, suite),
    count: bounded(readUint(take, 2), MAX_CARD_MAILBOXES, "count"),
    key: take(32),
    lifetime: dated ? bounded(readUint(take, 4), MAX_LIFETIME, "lifetime") : 0,
  }));
}

export function formatContact(contact: Contact): string {
  return formatText(PREFIX, encodeContact(contact));
}

/** Reads a contact's text, in the given suite or else in the one that the contact names. */
export function parseContact(text: string, suite?: Suite): Contact {
  const x = parseText(PREFIX, text);
  return decodeContact(suite ?? suiteOf(x), x);
}

/** The card of a dial whose secret is drawn now. In suite 2 it is unplaced. */
export function dialedCard({ table, count, lifetime }: Contact, secret: Uint8Array): Card {
  const expires = lifetime && Math.floor(Date.now() / 1000) + lifetime;
  return { table, secret, count, address: null, position: 0, expires };
}
