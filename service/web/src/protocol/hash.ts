// Domain-separated hashing (section 3).

import { _SHA256 } from "@noble/hashes/sha2.js";
import { ascii, concat, xorInto, zeros, type Suite } from "./bytes.js";

/**
 * SHA-256 of the parts joined, by the class under noble's `sha256`. That function would add
 * 1.4 KB to the scripts for a second path, which is faster only on many short inputs.
 */
function sha256(...parts: Uint8Array[]): Uint8Array {
  const state = new _SHA256();
  for (const part of parts) state.update(part);
  return state.digest();
}

/** RFC 2104 of the parts joined, for a key no longer than a block. noble's would take 2 KB more. */
export function hmac(key: Uint8Array, ...parts: Uint8Array[]): Uint8Array {
  const padded = (pad: number) => xorInto(concat(key, zeros(64 - key.length)), zeros(64).fill(pad));
  return sha256(padded(0x5c), sha256(padded(0x36), ...parts));
}

export function domain(suite: Suite, label: string): Uint8Array {
  return ascii(`Express\x01${String.fromCharCode(suite, label.length)}${label}`);
}

/** Algorithm 4 (Hash), of the parts joined. */
export function hash(suite: Suite, label: string, ...parts: Uint8Array[]): Uint8Array {
  return sha256(domain(suite, label), ...parts);
}

/** The first 16 bytes of Hash. */
export function shortHash(suite: Suite, label: string, x: Uint8Array): Uint8Array {
  return hash(suite, label, x).slice(0, 16);
}

/** Algorithm 5 (Derive), of the parts joined. */
export function derive(
  suite: Suite,
  key: Uint8Array,
  label: string,
  ...parts: Uint8Array[]
): Uint8Array {
  return hmac(key, domain(suite, label), ...parts);
}
