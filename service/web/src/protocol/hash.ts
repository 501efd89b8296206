// Domain-separated hashing (section 3).

import { _SHA256 } from "@noble/hashes/sha2.js";
import { ascii, concat, xorInto, zeros } from "./bytes.js";

/**
 * SHA-256 of the parts joined, by the class under noble's `sha256`. That function would add
 * 1.4 KB to the scripts for a second path, which is faster only on many short inputs.
 */
function sha256(...parts: Uint8Array[]): Uint8Array {
  const state = new _SHA256();
  for (const part of parts) state.update(part);
  return state.digest();
}

export function domain(label: string): Uint8Array {
  return ascii(`Express\x01\x01${String.fromCharCode(label.length)}${label}`);
}

/** Algorithm 4 (Hash), of the parts joined. */
export function hash(label: string, ...parts: Uint8Array[]): Uint8Array {
  return sha256(domain(label), ...parts);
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
  const padded = (pad: number) => xorInto(concat(key, zeros(64 - key.length)), zeros(64).fill(pad));
  return sha256(padded(0x5c), sha256(padded(0x36), domain(label), ...parts));
}
