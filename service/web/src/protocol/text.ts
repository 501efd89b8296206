// The text form of cards and contacts (section 8.3), with its checksum.

import { concat, equal, u32, zeros } from "./bytes.js";
import { check, MAX_CARD_TEXT } from "./errors.js";

const BASE32 = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567";

/** What mail programs and word processors put into a long word. */
const IGNORED = /[\p{White_Space}\u002d\u00ad\u200b-\u200f\u2010\u2011\u2060\ufeff]/gu;

/** Steps 2 and 3 of Algorithm 23. */
export function formatText(prefix: string, x: Uint8Array): string {
  return `${prefix}-${toBase32(concat(x, checksum(x)))}`;
}

/** Steps 1 to 5 of Algorithm 24. */
export function parseText(prefix: string, text: string): Uint8Array {
  const tooLong = text.length > MAX_CARD_TEXT;
  check(!tooLong && new TextEncoder().encode(text).length <= MAX_CARD_TEXT, "limit", "text");
  // Only ASCII letters: toUpperCase alone would also turn a long s into S and a dotless i into I.
  const bare = text.replace(IGNORED, "").replace(/[a-z]/g, (c) => c.toUpperCase());
  check(bare.startsWith(prefix), "malformed", "prefix");
  const digits = bare.slice(prefix.length);
  const bytes = fromBase32(digits);
  check(toBase32(bytes) === digits && bytes.length >= 4, "checksum", "text");
  const x = bytes.subarray(0, -4);
  check(equal(checksum(x), bytes.subarray(-4)), "checksum", "text");
  return x;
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
