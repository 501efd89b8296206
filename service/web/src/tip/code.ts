// The code with which a source takes up a dial again in another tab. It is not a card, and does not
// start like one: nothing may be written to a dial's card before the dial is answered (G10).
//
//     u8(version = 1) ‖ flag(answered) ‖ the first 4 bytes of the contact's key ‖ secret ‖
//     u32(position), if the card has one ‖ u64(expires), if it has a date

import { concat, equal, u32, u64, u8 } from "../protocol/bytes.js";
import { readAll, readBit, readUint } from "../protocol/codec.js";
import { dialedCard, type Contact } from "../protocol/contact.js";
import { bounded, check, MAX_EXPIRES, MAX_MAILBOXES } from "../protocol/errors.js";
import { formatText, parseText } from "../protocol/text.js";
import type { Dial } from "../worker/job.js";
import { MAX_TEXT, readText, runsOf } from "./find.js";

const PREFIX = "RESUME";
const START = /RE[S5]UME(?=AEA)/;
/** How many characters follow the prefix, without and with a position and a date. */
const LENGTHS = [68, 74, 80, 87];

export function formatCode({ to, card, state }: Dial): string {
  const head = concat(u8(1, Number(state === "answered")), to.key.subarray(0, 4));
  const fields = [head, card.secret];
  if (card.position) fields.push(u32(card.position));
  if (card.expires) fields.push(u64(BigInt(card.expires)));
  // It is more likely to be copied by hand than a card is.
  return formatText(PREFIX, concat(...fields)).replace(/^\w+-\w{5}|\w{5}(?=\w)/g, "$& ");
}

/**
 * Returns the dial of the first code in a text, or undefined if there is none. It fails with
 * `checksum` if the code is damaged, and with `mismatch` if it is for none of the contacts.
 */
export function findCode(text: string, contacts: Contact[]): Dial | undefined {
  const letters = runsOf(text.slice(0, MAX_TEXT)).join("");
  const at = letters.search(START);
  if (at < 0) return undefined;
  const body = readText(letters.slice(at + PREFIX.length), LENGTHS);
  check(body !== undefined, "checksum", "code");
  return readAll(parseText(PREFIX, PREFIX + body), (take) => {
    check(readUint(take, 1) === 1, "version", "code");
    const state = readBit(take) ? "answered" : "due";
    const start = take(4);
    const to = contacts.find(({ key }) => equal(key.subarray(0, 4), start));
    check(to !== undefined, "mismatch", "contact");
    const card = dialedCard(to, take(32));
    if (state === "answered" && to.table.suite === 2) {
      card.position = bounded(readUint(take, 4), MAX_MAILBOXES - to.count, "position");
    }
    if (to.lifetime) card.expires = bounded(readUint(take, 8), MAX_EXPIRES, "date");
    return { to, card, state };
  });
}
