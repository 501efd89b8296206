// Algorithm 51 (Deliver). Nothing here knows whether a write is real or cover, so the two make the
// same requests, wait alike and give up alike.

import { pair, type Pair, type Random } from "../protocol/bytes.js";
import type { Table } from "../protocol/codec.js";
import { decodeChallenge, decodeWritten, encodeInquiry } from "../protocol/messages.js";
import { beginWrite, sameChallenge } from "../protocol/write.js";
import { post, type Setback } from "./post.js";
import { backoff, paced, whenever } from "./time.js";

/** A setback, or the caller's decision to stop. */
export type Reason = Setback | "stopped";

/**
 * How a write ended. After `failed` it has not taken effect and never will. After `unknown` it may
 * have, so a second write to that mailbox could destroy both.
 */
export type Outcome = { state: "written" } | { state: "failed" | "unknown"; reason: Reason };

/** Where a write stands. Until `proving`, it cannot have taken effect. */
export interface Progress {
  state: "sending" | "proving";
  /** Whether a server has been busy or out of reach during this stage. */
  delayed: boolean;
}

export interface Link {
  /** The base URL of each server, with no slash at the end. */
  servers: Pair<string>;
  random: Random;
  /** The milliseconds for which to try to get challenges, and then for each later step. */
  patience: number;
  stop: AbortSignal;
  report(progress: Progress): void;
}

/** The milliseconds allowed for a request, besides one for every 8 bytes that it uploads. */
const REQUEST_TIMEOUT = 60_000;

/** The milliseconds allowed for computing proofs. Keys get one more for every 512 bytes. */
const PACE = 100;

/** Makes one write. It calls `compose` for each attempt, as part of the work that it paces. */
export async function deliver(
  link: Link,
  table: Table,
  compose: () => [address: Uint8Array, contents: Uint8Array],
): Promise<Outcome> {
  const deadline = performance.now() + link.patience;
  const pause = backoff();
  for (let delayed = false; ; delayed = true) {
    const write = await paced(link.stop, PACE + table.size / 512, () => {
      link.report({ state: "sending", delayed });
      return beginWrite(table, ...compose(), link.random);
    });
    const [challenges, refusal] = await step(link, table, {
      state: "sending",
      requests: write.requests,
      decode: decodeChallenge,
      patience: deadline - performance.now(),
      // Pending beside a challenge means that a server has lost its half.
      repeats: (setback, otherDone) => setback === "busy" || (setback === "pending" && !otherDone),
    });
    if (refusal && refusal !== "pending" && refusal !== "unavailable") {
      return { state: "failed", reason: refusal };
    }
    const [a, b] = challenges;
    if (a && b && sameChallenge([a, b])) {
      const proofs = await paced(link.stop, PACE, () => {
        link.report({ state: "proving", delayed: false });
        return write.finish([a, b], link.random);
      });
      if (link.stop.aborted) return { state: "failed", reason: "stopped" };
      const outcome = await settle(link, table, proofs);
      if (outcome.state !== "failed" || outcome.reason !== "aborted") return outcome;
    }
    link.report({ state: "sending", delayed: true });
    await pause(link.stop);
    if (link.stop.aborted) return { state: "failed", reason: "stopped" };
    if (performance.now() >= deadline) return { state: "failed", reason: "unavailable" };
  }
}

/** Stands in place of a position, for a server that denies the write. */
const NOWHERE = -1n;

/** Whether a server says that a write never takes effect. */
function denies(reason: Reason): boolean {
  return reason === "aborted" || reason === "audit";
}

/** Steps 5 and 6: sends the proofs until the table of section 10.2 gives an outcome. */
async function settle(link: Link, table: Table, proofs: Pair<Uint8Array>): Promise<Outcome> {
  const plan: Step<bigint> = {
    state: "proving",
    requests: proofs,
    decode: decodeWritten,
    patience: link.patience,
    repeats: (setback) => setback === "pending" || setback === "busy" || setback === "unavailable",
  };
  let [[a, b], reason] = await step(link, table, plan);
  if (reason && denies(reason) && a === undefined && b === undefined) {
    // That server may have had the write applied all the same, so that the next one would cancel
    // it (G17). This is Algorithm 52 (Inquire).
    const denial = reason;
    [[a, b], reason] = await step(link, table, {
      ...plan,
      requests: pair((party) => encodeInquiry(proofs[party])),
      denied: NOWHERE,
      repeats: (setback) => setback === "unauthorized" || plan.repeats(setback, false),
    });
    if (a === NOWHERE && b === NOWHERE) return { state: "failed", reason: denial };
  }
  if (a !== undefined && a === b) return { state: "written" };
  return { state: "unknown", reason: reason && !denies(reason) ? reason : "diverged" };
}

interface Step<T> {
  state: Progress["state"];
  requests: Pair<Uint8Array>;
  decode: (reply: Uint8Array) => T;
  /** If set, a denial counts as this reply, and does not end the step for the other server. */
  denied?: T;
  patience: number;
  repeats(setback: Setback, otherDone: boolean): boolean;
}

/**
 * Sends both requests at once, and repeats each as the step says. It returns both replies, or
 * those that it has and the first reason to go no further.
 */
async function step<T extends object | bigint>(
  link: Link,
  table: Table,
  plan: Step<T>,
): Promise<[Pair<T | undefined>, Reason | undefined]> {
  const replies: Pair<T | undefined> = [undefined, undefined];
  let reason: Reason | undefined;
  const ended = new AbortController();
  const end = (why: Reason) => {
    reason ??= why;
    ended.abort();
  };
  const release = whenever(link.stop, plan.patience, () => {
    end(link.stop.aborted ? "stopped" : "unavailable");
  });

  await Promise.all(
    pair(async (b) => {
      const url = `${link.servers[b]}/v1/tables/${table.size}`;
      const pause = backoff();
      while (!ended.signal.aborted) {
        const request = new AbortController();
        const abort = request.abort.bind(request);
        const finished = whenever(ended.signal, REQUEST_TIMEOUT + table.size / 8, abort);
        const reply = await post(url, plan.requests[b], plan.decode, request.signal);
        finished();
        if (typeof reply !== "string") {
          replies[b] = reply;
          return;
        }
        abort(); // Closes a body that was too long to read.
        if (plan.denied !== undefined && denies(reply)) {
          replies[b] = plan.denied;
          return;
        }
        if (!plan.repeats(reply, replies[1 - b] !== undefined)) end(reply);
        if (!reason) link.report({ state: plan.state, delayed: true });
        await pause(ended.signal);
      }
    }),
  );
  release();
  return [replies, reason];
}
