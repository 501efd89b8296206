// Domain-separated hashing (section 3).

import { sha256 } from "@noble/hashes/sha2.js";
import { ascii, concat, u8, xorInto, zeros } from "./bytes.js";

export function domain(label: string): Uint8Array {
  return concat(ascii("Express"), u8(1, 1, label.length), ascii(label));
}

/** Algorithm 4 (Hash), of the parts joined. */
export function hash(label: string, ...parts: Uint8Array[]): Uint8Array {
  return sha256(concat(domain(label), ...parts));
}

/** The first 16 bytes of Hash. */
export function shortHash(label: string, x: Uint8Array): Uint8Array {
  return hash(label, x).slice(0, 16);
}

/**
 * Algorithm 5 (Derive), of the parts joined. This is RFC 2104 for a key shorter than a block:
 * noble's general HMAC would take 2 KB of the cover script's 30.
 */
export function derive(key: Uint8Array, label: string, ...parts: Uint8Array[]): Uint8Array {
  const padded = concat(key, zeros(64 - key.length));
  const inner = sha256(concat(xorInto(zeros(64).fill(0x36), padded), domain(label), ...parts));
  return sha256(concat(xorInto(zeros(64).fill(0x5c), padded), inner));
}
