// Posting to the board and reading it (sections 17.2 and 17.4). Its messages are all of suite 1.

import { concat, equal, toUint, u64, u8, xorInto } from "./bytes.js";
import type { Pair, Party, Random, Suite } from "./bytes.js";
import { decodeMessage, encodeMessage, readU64, readUint, Type } from "./codec.js";
import { bounded, check, MAX_BOARD_DEPTH, ROW_SIZE } from "./errors.js";
import { hash } from "./hash.js";
import { begin, pointAt, type Write } from "./write.js";

export interface Board {
  deployment: Uint8Array;
  depth: number;
}

export interface EpochReply {
  epoch: bigint;
  writes: bigint;
  opened: bigint;
  oldest: bigint;
}

export interface ShareReply {
  epoch: bigint;
  writes: bigint;
  head: Uint8Array;
  commitments: Pair<Uint8Array>;
  blind: Uint8Array;
  depth: number;
  rows: Uint8Array;
}

function encodeBoard({ deployment, depth }: Board): Uint8Array {
  return concat(deployment, u8(bounded(depth, MAX_BOARD_DEPTH, "depth")));
}

export function encodeEpochRequest(board: Board, b: Party): Uint8Array {
  return encodeMessage(1, Type.EpochRequest, encodeBoard(board), u8(b));
}

export function encodeShareRequest(board: Board, b: Party, epoch: bigint): Uint8Array {
  return encodeMessage(1, Type.ShareRequest, encodeBoard(board), u8(b), u64(epoch));
}

export function decodeEpochReply(suite: Suite, bytes: Uint8Array): EpochReply {
  return decodeMessage(suite, Type.EpochReply, bytes, (take) => ({
    epoch: readU64(take),
    writes: readU64(take),
    opened: readU64(take),
    oldest: readU64(take),
  }));
}

export function decodeShareReply(suite: Suite, bytes: Uint8Array): ShareReply {
  return decodeMessage(suite, Type.ShareReply, bytes, (take) => {
    const [epoch, writes] = [readU64(take), readU64(take)];
    const head = take(32);
    const commitments: Pair<Uint8Array> = [take(32), take(32)];
    const blind = take(32);
    const depth = bounded(readUint(take, 1), MAX_BOARD_DEPTH, "depth");
    return { epoch, writes, head, commitments, blind, depth, rows: take(ROW_SIZE << depth) };
  });
}

/** Algorithm 65 (BeginPost). */
export function beginPost({ deployment, depth }: Board, row: Uint8Array, random: Random): Write {
  const rows = 1 << bounded(depth, MAX_BOARD_DEPTH, "depth");
  const address = pointAt(toUint(random(4)) & (rows - 1));
  return begin({ suite: 1, deployment }, depth, address, address, row, random);
}

/** Algorithm 66 (Bind). */
export function bind(board: Board, b: Party, share: Omit<ShareReply, "commitments">): Uint8Array {
  const { epoch, writes, head, blind, rows } = share;
  return hash(
    1,
    "board share",
    encodeBoard(board),
    u8(b),
    u64(epoch),
    u64(writes),
    head,
    blind,
    rows,
  );
}

/** Algorithm 67 (CombineBoard). */
export function combineBoard(board: Board, epoch: bigint, shares: Pair<ShareReply>): Uint8Array[] {
  const depth = bounded(board.depth, MAX_BOARD_DEPTH, "depth");
  for (const share of shares)
    check(share.epoch === epoch && share.depth === depth, "mismatch", "share");
  const [A, B] = shares;
  check(A.writes === B.writes && equal(A.head, B.head), "diverged", "shares");
  for (const b of [0, 1] as const) {
    // Each server vouches for both commitments (D2), and stored them before it published (D1).
    const commitment = bind(board, b, shares[b]);
    for (const share of shares)
      check(equal(share.commitments[b], commitment), "diverged", "commitment");
  }
  const rows = xorInto(new Uint8Array(A.rows), B.rows);
  return Array.from({ length: 1 << depth }, (_, x) =>
    rows.subarray(x * ROW_SIZE, (x + 1) * ROW_SIZE),
  );
}
