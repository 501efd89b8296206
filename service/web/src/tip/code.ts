// The code with which a source takes up a dial again in another tab. It is not a card, and does not
// start like one: nothing may be written to a dial's card before the dial is answered (G10).
//
//     u8(version = 1) ‖ flag(answered) ‖ the first 4 bytes of the contact's key ‖ secret ‖
//     u32(position) ‖ u64(expires)

import { concat, equal, u32, u64, u8 } from "../protocol/bytes.js";
import { readAll, readBit, readUint } from "../protocol/codec.js";
import { dialedCard, type Contact } from "../protocol/contact.js";
import { check, MAX_EXPIRES, MAX_MAILBOXES } from "../protocol/errors.js";
import { formatText, parseText } from "../protocol/text.js";
import type { Dial } from "../worker/job.js";
import { MAX_TEXT, readText, runsOf } from "./find.js";

const PREFIX = "RESUME";
const START = /RE[S5]UME(?=AEA)/;
/** How many characters follow the prefix. */
const LENGTH = 87;

export function formatCode({ to, card, state }: Dial): string {
  const head = concat(u8(1, Number(state === "answered")), to.key.subarray(0, 4));
  const x = concat(head, card.secret, u32(card.position), u64(BigInt(card.expires)));
  return formatText(PREFIX, x);
}

/**
 * Returns the dial of the first code in a text, or undefined if there is none. It fails with
 * `checksum` if the code is damaged, and with `mismatch` if it is for none of the contacts.
 */
export function findCode(text: string, contacts: Contact[]): Dial | undefined {
  const letters = runsOf(text.slice(0, MAX_TEXT)).join("");
  const at = letters.search(START);
  if (at < 0) return undefined;
  const body = readText(letters.slice(at + PREFIX.length), [LENGTH]);
  check(body !== undefined, "checksum", "code");
  return readAll(parseText(PREFIX, PREFIX + body), (take) => {
    check(readUint(take, 1) === 1, "version", "code");
    const state = readBit(take) ? "answered" : "due";
    const start = take(4);
    const to = contacts.find(({ key }) => equal(key.subarray(0, 4), start));
    check(to !== undefined, "mismatch", "contact");
    const card = {
      ...dialedCard(to, take(32)),
      position: readUint(take, 4),
      expires: readUint(take, 8),
    };
    const placed = state === "answered" && to.table.suite === 2;
    check(
      card.position > 0 === placed && card.position <= MAX_MAILBOXES - to.count,
      "limit",
      "position",
    );
    check(card.expires > 0 === to.lifetime > 0 && card.expires <= MAX_EXPIRES, "limit", "date");
    return { to, card, state };
  });
}
