// Cards, as messages (section 8.2) and as text (section 8.3).

import { concat, equal, u16, u32, u8, zeros } from "./bytes.js";
import {
  decodeMessage,
  encodeMessage,
  encodeTable,
  readBit,
  readTable,
  readUint,
  Type,
  type Table,
} from "./codec.js";
import { bounded, check, MAX_CARD_MAILBOXES, MAX_CARD_TEXT } from "./errors.js";

/** What a writer needs in order to reach an owner's mailboxes. */
export interface Card {
  table: Table;
  secret: Uint8Array;
  count: number;
  /** The address that the servers assigned, or null if the addresses come from the secret. */
  address: Uint8Array | null;
}

const PREFIX = "EXPRESS";
const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** What mail programs and word processors put into a long word. */
const IGNORED = /[\p{White_Space}\u002d\u00ad\u200b-\u200f\u2010\u2011\u2060\ufeff]/gu;

export function encodeCard({ table, secret, count, address }: Card): Uint8Array {
  const assigned = address ? [u8(1), address] : [u8(0)];
  return encodeMessage(Type.Card, encodeTable(table), secret, u16(count), ...assigned);
}

export function decodeCard(bytes: Uint8Array): Card {
  return decodeMessage(Type.Card, bytes, (take) => {
    const table = readTable(take);
    const secret = take(32);
    const count = bounded(readUint(take, 2), MAX_CARD_MAILBOXES, "count");
    const address = readBit(take) ? take(16) : null;
    check(address === null || count === 1, "malformed", "count of an assigned card");
    return { table, secret, count, address };
  });
}

/** Algorithm 23 (FormatCard). */
export function formatCard(card: Card): string {
  const x = encodeCard(card);
  return `${PREFIX}-${toBase32(concat(x, checksum(x)))}`;
}

/** Algorithm 24 (ParseCard). */
export function parseCard(text: string): Card {
  const tooLong = text.length > MAX_CARD_TEXT;
  check(!tooLong && new TextEncoder().encode(text).length <= MAX_CARD_TEXT, "limit", "card text");
  // Only ASCII letters: toUpperCase alone would also turn a long s into S and a dotless i into I.
  const bare = text.replace(IGNORED, "").replace(/[a-z]/g, (c) => c.toUpperCase());
  check(bare.startsWith(PREFIX), "malformed", "card prefix");
  const digits = bare.slice(PREFIX.length);
  const bytes = fromBase32(digits);
  check(toBase32(bytes) === digits && bytes.length >= 4, "checksum", "card text");
  const x = bytes.subarray(0, -4);
  check(equal(checksum(x), bytes.subarray(-4)), "checksum", "card text");
  return decodeCard(x);
}

/** The CRC-32 of zlib, as four little-endian bytes. */
function checksum(bytes: Uint8Array): Uint8Array {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let i = 0; i < 8; i++) crc = (crc >>> 1) ^ (0xedb88320 & -(crc & 1));
  }
  return u32(~crc).reverse();
}

/** Cuts the bits of `values`, `from` in each, into `length` values of `to` bits, padded with 0. */
function regroup(values: Uint8Array, from: number, to: number, length: number): Uint8Array {
  const out = zeros(length);
  for (let n = 0; n < Math.min(from * values.length, to * length); n++) {
    const bit = (values[Math.floor(n / from)] >> (from - 1 - (n % from))) & 1;
    out[Math.floor(n / to)] |= bit << (to - 1 - (n % to));
  }
  return out;
}

function toBase32(bytes: Uint8Array): string {
  const digits = regroup(bytes, 8, 5, Math.ceil((8 * bytes.length) / 5));
  return Array.from(digits, (digit) => BASE32[digit]).join("");
}

/** Decodes anything. The caller finds bad characters and stray bits by encoding the result again. */
function fromBase32(text: string): Uint8Array {
  const digits = Uint8Array.from(text, (c) => BASE32.indexOf(c));
  return regroup(digits, 5, 8, Math.floor((5 * digits.length) / 8));
}
