// Documents, from the writer's side (section 18.2).

import { u32, u8 } from "./bytes.js";
import type { Card } from "./card.js";
import { encodeMessage, Type } from "./codec.js";
import { bounded, check, MAX_DOCUMENT, PART_OVERHEAD, SEAL_OVERHEAD } from "./errors.js";

/** Where a writer stands in a card's circle of mailboxes. */
export interface Cursor {
  next: number;
  unread: number;
}

/** The bytes of a document that one mailbox of the card takes. It may be negative. */
function room({ table, count }: Card): number {
  return table.size - SEAL_OVERHEAD - (count > 1 ? PART_OVERHEAD : 0);
}

/** The length of the longest document that the card takes, or a negative number if it takes none. */
export function capacity(card: Card): number {
  if (card.count > 1 && room(card) < 1) return -1;
  return Math.min(card.count * room(card), MAX_DOCUMENT);
}

/** The number of messages for a document of this length, which must fit the card. */
export function parts(card: Card, length: number): number {
  return length === 0 ? 1 : Math.ceil(length / room(card));
}

/** Algorithm 80 (Split). */
export function split(card: Card, id: Uint8Array, document: Uint8Array): Uint8Array[] {
  const { length } = document;
  check(length <= capacity(card), "limit", "document");
  if (card.count === 1) return [document];
  return Array.from({ length: parts(card, length) }, (_, j) => {
    const data = document.subarray(j * room(card), (j + 1) * room(card));
    return encodeMessage(
      card.table.suite,
      Type.Part,
      id,
      u32(length),
      u8(j),
      u32(data.length),
      data,
    );
  });
}

/** Algorithm 81 (Place): a mailbox for each of `m` messages, and the cursor after them. */
export function place({ count }: Card, { next, unread }: Cursor, m: number): [number[], Cursor] {
  check(next < count && unread <= count, "limit", "cursor");
  check(unread + bounded(m, count, "messages") <= count, "full", "card");
  const indices = Array.from({ length: m }, (_, j) => (next + j) % count);
  return [indices, { next: (next + m) % count, unread: unread + m }];
}
