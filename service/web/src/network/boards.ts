// What a client asks of the board (sections 17.6 and 17.7). All of it is public.

import {
  combineBoard,
  decodeEpochReply,
  decodeShareReply,
  encodeEpochRequest,
  encodeShareRequest,
  type Board,
} from "../protocol/board.js";
import { isZero, pair, type Pair } from "../protocol/bytes.js";
import { ExpressError, ROW_SIZE } from "../protocol/errors.js";
import type { Decode, Route } from "./post.js";
import { passing, step, type Link, type Reason } from "./step.js";

export const BOARD: Route = { name: "board", suite: 1, size: ROW_SIZE };

/** The state of the board, as far as both servers vouch for it. */
export interface Epoch {
  epoch: bigint;
  /** The posts that it has so far. */
  posts: number;
  /** The first epoch whose board is not lost. */
  oldest: bigint;
}

/** The milliseconds for which to repeat a question, besides one for every 8 bytes of its answer. */
const PATIENCE = 60_000;

/** Returns both servers' replies, or the reason why it has not got them. */
async function ask<T extends object>(
  link: Link,
  route: Route,
  requests: Pair<Uint8Array>,
  decode: Decode<T>,
  onDelay: () => void = () => undefined,
): Promise<Pair<T> | Reason> {
  const patience = PATIENCE + route.size / 8;
  const plan = { requests, decode, patience, repeats: passing, onDelay };
  const [[a, b], reason = "unavailable"] = await step(link, route, plan);
  return a && b ? [a, b] : reason;
}

/** Asks for the epoch. The answer is `early` while the servers differ, or have a board to open. */
export async function askEpoch(
  link: Link,
  board: Board,
  retained: number,
  onDelay: () => void,
): Promise<Epoch | Reason> {
  const requests = pair((b) => encodeEpochRequest(board, b));
  const replies = await ask(link, BOARD, requests, decodeEpochReply, onDelay);
  if (typeof replies === "string") return replies;
  const [A, B] = replies;
  const { epoch } = A;
  if (!replies.every((reply) => reply.epoch === epoch && reply.opened + 1n === epoch))
    return "early";
  // A board is lost only if two of these three say so (D13).
  const [, oldest] = [A.oldest, B.oldest, epoch - BigInt(retained)].sort((x, y) => Number(x - y));
  return { epoch, posts: Math.min(Number(A.writes), Number(B.writes)), oldest };
}

/** Returns the rows of an epoch's board that are not empty, or undefined if it cannot be had. */
export async function askBoard(
  link: Link,
  board: Board,
  epoch: bigint,
): Promise<Uint8Array[] | undefined> {
  const route = { ...BOARD, size: ROW_SIZE << board.depth, download: true };
  const requests = pair((b) => encodeShareRequest(board, b, epoch));
  const shares = await ask(link, route, requests, decodeShareReply);
  if (typeof shares === "string") return undefined;
  try {
    return combineBoard(board, epoch, shares).filter((row) => !isZero(row));
  } catch (error) {
    if (error instanceof ExpressError) return undefined;
    throw error;
  }
}
