// An owner's algorithms and messages (sections 10.1 and 10.3). The pages only write, so this file
// is in the adapter and in neither bundle.

import { ctr } from "@noble/ciphers/aes.js";
import { concat, equal, pair, u64, u8, xorInto, zeros } from "./bytes.js";
import type { Pair, Party, Random, Suite } from "./bytes.js";
import {
  decodeMessage,
  encodeMessage,
  encodeTable,
  readBit,
  readSize,
  readTable,
  readU64,
  Type,
  type Table,
} from "./codec.js";
import { bounded, check, MAX_SIZE } from "./errors.js";
import { derive, hash } from "./hash.js";

export interface Mailbox {
  table: Table;
  address: Uint8Array;
  keys: Pair<Uint8Array>;
}

export interface RegisterRequest {
  table: Table;
  party: Party;
  chosen: boolean;
  name: Uint8Array;
  key: Uint8Array;
}

export interface ReadReply {
  counter: bigint;
  head: Uint8Array;
  ciphertext: Uint8Array;
}

export function encodeRegisterRequest(request: RegisterRequest): Uint8Array {
  const { table, party, chosen, name, key } = request;
  const flags = u8(party, Number(chosen));
  return encodeMessage(table.suite, Type.RegisterRequest, encodeTable(table), flags, name, key);
}

export function decodeRegisterRequest(suite: Suite, bytes: Uint8Array): RegisterRequest {
  return decodeMessage(suite, Type.RegisterRequest, bytes, (take) => ({
    table: readTable(take, suite),
    party: readBit(take),
    chosen: readBit(take) === 1,
    name: take(16),
    key: take(32),
  }));
}

/** Returns the address. This port registers only in suite 1. */
export function decodeRegistered(bytes: Uint8Array): Uint8Array {
  return decodeMessage(1, Type.Registered, bytes, (take) => take(16));
}

export function decodeReadReply(suite: Suite, bytes: Uint8Array): ReadReply {
  return decodeMessage(suite, Type.ReadReply, bytes, (take) => ({
    counter: readU64(take),
    head: take(32),
    ciphertext: take(readSize(take)),
  }));
}

export function decodeAcked(suite: Suite, bytes: Uint8Array): void {
  decodeMessage(suite, Type.Acked, bytes, () => undefined);
}

/** Algorithm 29 (Register). With a null address, the servers choose one. */
export function register(
  table: Table,
  address: Uint8Array | null,
  random: Random,
): Pair<RegisterRequest> {
  bounded(table.size, MAX_SIZE, "size");
  const keys = pair(() => random(32));
  const name = address ?? random(16);
  return pair((party) => ({ table, party, chosen: address !== null, name, key: keys[party] }));
}

/** Algorithm 30 (Confirm). */
export function confirm(requests: Pair<RegisterRequest>, addresses: Pair<Uint8Array>): Mailbox {
  const { table, chosen, name } = requests[0];
  const [address, other] = addresses;
  check(equal(address, other) && (!chosen || equal(address, name)), "diverged", "addresses");
  return { table, address, keys: pair((b) => requests[b].key) };
}

/** The requests of Algorithms 33 and 35, each with the tag of Algorithm 28 over its other fields. */
function tagged(type: Type, label: string, mailbox: Mailbox, counter: bigint): Pair<Uint8Array> {
  const { suite } = mailbox.table;
  return pair((b) => {
    const fields = concat(encodeTable(mailbox.table), u8(b), mailbox.address, u64(counter));
    const key = derive(suite, mailbox.keys[b], "mailbox authentication");
    return encodeMessage(suite, type, fields, derive(suite, key, label, fields));
  });
}

/** Algorithm 33 (Read). */
export function read(mailbox: Mailbox, counter: bigint): Pair<Uint8Array> {
  return tagged(Type.ReadRequest, "read", mailbox, counter);
}

/** Algorithm 35 (Ack). */
export function ack(mailbox: Mailbox, counter: bigint): Pair<Uint8Array> {
  return tagged(Type.AckRequest, "ack", mailbox, counter);
}

/** Algorithm 27 (Crypt), with the label "reply". */
function decrypt(
  suite: Suite,
  mailboxKey: Uint8Array,
  { head, ciphertext }: ReadReply,
): Uint8Array {
  const firstCounter = concat(hash(suite, "reply", head).subarray(0, 12), zeros(4));
  return ctr(derive(suite, mailboxKey, "mailbox encryption"), firstCounter).decrypt(ciphertext);
}

/** Algorithm 34 (Combine). */
export function combine(mailbox: Mailbox, counter: bigint, replies: Pair<ReadReply>): Uint8Array {
  const size = bounded(mailbox.table.size, MAX_SIZE, "size");
  for (const reply of replies) {
    check(reply.counter === counter && reply.ciphertext.length === size, "mismatch", "reply");
  }
  check(equal(replies[0].head, replies[1].head), "diverged", "heads");
  return xorInto(...pair((b) => decrypt(mailbox.table.suite, mailbox.keys[b], replies[b])));
}
