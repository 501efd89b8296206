// Cards, as messages (sections 8.2, 20.1 and 21.1) and as text (section 8.3).

import { u16, u32, u64, u8, type Suite } from "./bytes.js";
import {
  decodeMessage,
  encodeMessage,
  encodeTable,
  isType,
  readBit,
  readTable,
  readUint,
  suiteOf,
  Type,
  type Table,
} from "./codec.js";
import { bounded, check, MAX_CARD_MAILBOXES, MAX_EXPIRES, MAX_MAILBOXES } from "./errors.js";
import { formatText, parseText } from "./text.js";

/** What a writer needs in order to reach an owner's mailboxes. */
export interface Card {
  table: Table;
  secret: Uint8Array;
  count: number;
  /** The address that the servers assigned, or null if the addresses come from the secret. */
  address: Uint8Array | null;
  /** The table position of the first mailbox. It is 0 in suite 1, and while the card is unplaced. */
  position: number;
  /** The card's date in seconds of Unix time, or 0 if it has none. */
  expires: number;
}

const PREFIX = "EXPRESS";

export function encodeCard({ table, secret, count, address, position, expires }: Card): Uint8Array {
  const fields = [
    encodeTable(table),
    secret,
    u16(count),
    ...(address ? [u8(1), address] : [u8(0)]),
  ];
  if (table.suite === 2) fields.push(u32(position));
  if (expires) fields.push(u64(BigInt(expires)));
  return encodeMessage(table.suite, expires ? Type.DatedCard : Type.Card, ...fields);
}

export function decodeCard(suite: Suite, bytes: Uint8Array): Card {
  const dated = isType(bytes, Type.DatedCard);
  return decodeMessage(suite, dated ? Type.DatedCard : Type.Card, bytes, (take) => {
    const table = readTable(take, suite);
    const secret = take(32);
    const count = bounded(readUint(take, 2), MAX_CARD_MAILBOXES, "count");
    const address = readBit(take) ? take(16) : null;
    check(address === null || count === 1, "malformed", "count of an assigned card");
    const position = suite === 2 ? readUint(take, 4) : 0;
    check(position <= MAX_MAILBOXES - count, "limit", "position");
    const expires = dated ? bounded(readUint(take, 8), MAX_EXPIRES, "date") : 0;
    return { table, secret, count, address, position, expires };
  });
}

/** Algorithm 23 (FormatCard). */
export function formatCard(card: Card): string {
  return formatText(PREFIX, encodeCard(card));
}

/** Algorithm 24 (ParseCard), in the given suite or else in the one that the card names. */
export function parseCard(text: string, suite?: Suite): Card {
  const x = parseText(PREFIX, text);
  return decodeCard(suite ?? suiteOf(x), x);
}

/** Whether the card has a date, and this device's clock has reached it (section 21.4). */
export function isOutdated({ expires }: Card): boolean {
  return expires !== 0 && Date.now() >= 1000 * expires;
}

/** Whether the card is of suite 2 and lacks its position, so that nothing can be written to it. */
export function isUnplaced({ table, position }: Card): boolean {
  return table.suite === 2 && position === 0;
}
