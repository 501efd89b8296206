// A source's side of dialing: sealing a dial, and finding its answer (sections 17.3 and 20.5).

import { chacha20poly1305 } from "@noble/ciphers/chacha.js";
import {
  ascii,
  concat,
  equal,
  isZero,
  toUint,
  u16,
  u32,
  u64,
  u8,
  xorInto,
  zeros,
} from "./bytes.js";
import type { Random } from "./bytes.js";
import type { Card } from "./card.js";
import { encodeTable } from "./codec.js";
import type { Contact } from "./contact.js";
import { check, MAX_INTRODUCTION, MAX_MAILBOXES, ROW_SIZE } from "./errors.js";
import { derive, domain, hmac } from "./hash.js";
import { BASE, x25519 } from "./x25519.js";

/** The suite_id of the KEM, and that of the whole (RFC 9180, sections 4.1 and 5.1). */
const KEM = "KEM\x00\x20";
const HPKE = "HPKE\x00\x20\x00\x01\x00\x03";

const NOTHING = zeros(0);

function labeledExtract(id: string, salt: Uint8Array, label: string, ikm: Uint8Array): Uint8Array {
  return hmac(salt, ascii(`HPKE-v1${id}${label}`), ikm);
}

/** LabeledExpand for at most 32 bytes, which are the first block of HKDF-Expand. */
function labeledExpand(id: string, prk: Uint8Array, label: string, info: Uint8Array, n: number) {
  return hmac(prk, u16(n), ascii(`HPKE-v1${id}${label}`), info, u8(1)).subarray(0, n);
}

/** HPKE's SealBase with no associated data, and `e` as the ephemeral key. Returns `enc ‖ ct`. */
function sealBase(e: Uint8Array, key: Uint8Array, info: Uint8Array, text: Uint8Array): Uint8Array {
  const dh = x25519(e, key);
  check(!isZero(dh), "malformed", "the contact's key");
  const enc = x25519(e, BASE);
  const prk = labeledExtract(KEM, NOTHING, "eae_prk", dh);
  const sharedSecret = labeledExpand(KEM, prk, "shared_secret", concat(enc, key), 32);
  const context = concat(
    u8(0), // mode_base
    labeledExtract(HPKE, NOTHING, "psk_id_hash", NOTHING),
    labeledExtract(HPKE, NOTHING, "info_hash", info),
  );
  const secret = labeledExtract(HPKE, sharedSecret, "secret", NOTHING);
  const cipher = chacha20poly1305(
    labeledExpand(HPKE, secret, "key", context, 32),
    labeledExpand(HPKE, secret, "base_nonce", context, 12),
  );
  return concat(enc, cipher.encrypt(text));
}

/** Algorithm 61 (SealDial). */
export function sealDial(
  { table, count, key, lifetime }: Contact,
  epoch: bigint,
  secret: Uint8Array,
  introduction: Uint8Array,
  random: Random,
): Uint8Array {
  const { length } = introduction;
  check(length <= MAX_INTRODUCTION, "limit", "introduction");
  const info = [domain(table.suite, "dial"), encodeTable(table), u32(count), key, u64(epoch)];
  if (lifetime) info.push(u32(lifetime));
  const padded = concat(secret, u8(length), introduction, zeros(MAX_INTRODUCTION - length));
  return sealBase(random(32), key, concat(...info), padded);
}

/**
 * Algorithm 93 (Placement): the card's position if the row acknowledges it, and otherwise
 * undefined. It tries both suites' marks on every block, so that its work does not show the suite.
 */
export function placement({ table, secret, count }: Card, row: Uint8Array): number | undefined {
  const enc = row.subarray(0, 32);
  const k = derive(table.suite, secret, "acknowledgement", encodeTable(table), u32(count), enc);
  const pad = derive(2, k, "position");
  let found: number | undefined;
  for (let at = 32; at < ROW_SIZE; at += 16) {
    const block = row.subarray(at, at + 16);
    const c = block.subarray(12);
    const position = toUint(xorInto(new Uint8Array(c), pad));
    const marked = equal(k.subarray(0, 16), block);
    const placed = equal(derive(2, k, "mark", c).subarray(0, 12), block.subarray(0, 12));
    if (table.suite === 1 && marked) found ??= 0;
    if (table.suite === 2 && placed && position >= 1 && position <= MAX_MAILBOXES - count) {
      found ??= position;
    }
  }
  return found;
}
