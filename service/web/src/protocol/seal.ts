// The integrity layer (section 12).

import { xchacha20poly1305 } from "@noble/ciphers/chacha.js";
import { concat, isZero, u32, zeros, type Random } from "./bytes.js";
import type { Card } from "./card.js";
import { encodeTable, type Table } from "./codec.js";
import { check, ExpressError, SEAL_OVERHEAD } from "./errors.js";
import { derive, domain } from "./hash.js";
import { dummyAddress } from "./write.js";

const NONCE = 24;
const TAG = 16;

/** One mailbox of a card. */
export interface Slot {
  table: Table;
  address: Uint8Array;
  /** Its table position. That is 0 in suite 1, for the dummy, and for an unplaced card. */
  position: number;
  key: Uint8Array;
}

/** Algorithm 47 (Slot). */
export function slot({ table, secret, count, address, position }: Card, index: number): Slot {
  check(index < count, "limit", "index");
  const place = concat(encodeTable(table), u32(index));
  return {
    table,
    address: address ?? derive(table.suite, secret, "address", place).slice(0, 16),
    position: (position + index) & (-position >> 31), // the mask is 0 just if the position is
    key: derive(table.suite, secret, "message key", place),
  };
}

/** The card of a cover write: the dummy's address, under a secret that nobody keeps. */
export function coverCard(table: Table, random: Random): Card {
  return {
    table,
    secret: random(32),
    count: 1,
    address: dummyAddress(table),
    position: 0,
    expires: 0,
  };
}

function cipher({ table, address, key }: Slot, nonce: Uint8Array) {
  return xchacha20poly1305(
    key,
    nonce,
    concat(domain(table.suite, "message"), encodeTable(table), address),
  );
}

/** Algorithm 48 (Seal). */
export function seal(to: Slot, message: Uint8Array, random: Random): Uint8Array {
  const { size } = to.table;
  check(message.length + SEAL_OVERHEAD <= size, "limit", "message");
  const padded = zeros(size - NONCE - TAG);
  padded.set(u32(message.length));
  padded.set(message, 4);
  const nonce = random(NONCE);
  return concat(nonce, cipher(to, nonce).encrypt(padded));
}

/** Algorithm 49 (Open). */
export function open(from: Slot, contents: Uint8Array): Uint8Array {
  const { size } = from.table;
  check(contents.length === size, "mismatch", "contents");
  check(!isZero(contents), "empty", "mailbox");
  check(size >= SEAL_OVERHEAD, "damaged", "size");
  let padded: Uint8Array;
  try {
    padded = cipher(from, contents.subarray(0, NONCE)).decrypt(contents.subarray(NONCE));
  } catch {
    throw new ExpressError("damaged", "tag");
  }
  const length = new DataView(padded.buffer, padded.byteOffset).getUint32(0);
  check(length <= size - SEAL_OVERHEAD, "damaged", "length");
  check(isZero(padded.subarray(4 + length)), "damaged", "padding");
  return padded.slice(4, 4 + length);
}
