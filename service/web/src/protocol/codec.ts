// The frame and the field types that all messages share (section 8).

import { concat, toUint, u32, u8, type Suite } from "./bytes.js";
import { bounded, check, MAX_SIZE } from "./errors.js";

/** The message types that a client sends or receives. */
export const enum Type {
  Key = 0x01,
  Card = 0x02,
  DatedCard = 0x03,
  RegisterRequest = 0x10,
  WriteRequest = 0x11,
  ProofRequest = 0x12,
  ReadRequest = 0x13,
  AckRequest = 0x14,
  Pending = 0x20,
  Registered = 0x21,
  Challenge = 0x22,
  Written = 0x23,
  ReadReply = 0x24,
  Acked = 0x25,
  Refusal = 0x2f,
  Contact = 0x41,
  EpochRequest = 0x42,
  ShareRequest = 0x43,
  DatedContact = 0x45,
  EpochReply = 0x48,
  ShareReply = 0x49,
  Part = 0x60,
}

export interface Table {
  deployment: Uint8Array;
  size: number;
  suite: Suite;
}

/** Encodes a table, or fails with `limit` if its size is out of range. */
export function encodeTable({ deployment, size }: Table): Uint8Array {
  return concat(deployment, u32(bounded(size, MAX_SIZE, "size")));
}

export function encodeMessage(suite: Suite, type: Type, ...fields: Uint8Array[]): Uint8Array {
  return concat(u8(1, suite, type), ...fields);
}

/** Whether a message's header names this type. It says nothing of the rest. */
export function isType(message: Uint8Array, type: number): boolean {
  return message[2] === type;
}

/** The suite whose decoder takes a message that may be of either. */
export function suiteOf(message: Uint8Array): Suite {
  return message[1] === 2 ? 2 : 1;
}

/** Takes the next `n` bytes of an input, or fails with `malformed` if it has fewer. */
export type Take = (n: number) => Uint8Array;

/** Reads all of `bytes` with `fields`. */
export function readAll<T>(bytes: Uint8Array, fields: (take: Take) => T): T {
  let at = 0;
  const value = fields((n) => {
    check(n <= bytes.length - at, "malformed", "too short");
    return new Uint8Array(bytes.subarray(at, (at += n)));
  });
  check(at === bytes.length, "malformed", "too long");
  return value;
}

/** Decodes a message that must be of the given suite and type. */
export function decodeMessage<T>(
  suite: Suite,
  type: Type,
  bytes: Uint8Array,
  fields: (take: Take) => T,
): T {
  return readAll(bytes, (take) => {
    check(readUint(take, 1) === 1, "version", "version");
    check(readUint(take, 1) === suite, "version", "suite");
    take(1);
    check(isType(bytes, type), "malformed", "type");
    return fields(take);
  });
}

export function readUint(take: Take, length: number): number {
  return toUint(take(length));
}

export function readU64(take: Take): bigint {
  return new DataView(take(8).buffer).getBigUint64(0);
}

/** Reads a `flag` or a `party`. */
export function readBit(take: Take): 0 | 1 {
  const bit = readUint(take, 1);
  check(bit === 0 || bit === 1, "malformed", "flag or party");
  return bit;
}

export function readSize(take: Take): number {
  return bounded(readUint(take, 4), MAX_SIZE, "size");
}

export function readTable(take: Take, suite: Suite): Table {
  return { deployment: take(16), size: readSize(take), suite };
}
