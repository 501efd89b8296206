// The frame and the field types that all messages share (section 8).

import { concat, u32, u8 } from "./bytes.js";
import { bounded, check, MAX_SIZE } from "./errors.js";

/** The message types that a client sends or receives. */
export const enum Type {
  Key = 0x01,
  Card = 0x02,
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
  Part = 0x60,
}

export interface Table {
  deployment: Uint8Array;
  size: number;
}

/** Encodes a table, or fails with `limit` if its size is out of range. */
export function encodeTable({ deployment, size }: Table): Uint8Array {
  return concat(deployment, u32(bounded(size, MAX_SIZE, "size")));
}

export function encodeMessage(type: Type, ...fields: Uint8Array[]): Uint8Array {
  return concat(u8(1, 1, type), ...fields);
}

/** Whether a message's header names this type. It says nothing of the rest. */
export function isType(message: Uint8Array, type: number): boolean {
  return message[2] === type;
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

/** Decodes a message that must be of the given type. */
export function decodeMessage<T>(type: Type, bytes: Uint8Array, fields: (take: Take) => T): T {
  return readAll(bytes, (take) => {
    check(readUint(take, 1) === 1, "version", "version");
    check(readUint(take, 1) === 1, "version", "suite");
    take(1);
    check(isType(bytes, type), "malformed", "type");
    return fields(take);
  });
}

/** Reads a big-endian integer of up to 4 bytes. */
export function readUint(take: Take, length: number): number {
  return take(length).reduce((n, byte) => 256 * n + byte, 0);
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

export function readTable(take: Take): Table {
  return { deployment: take(16), size: readSize(take) };
}
