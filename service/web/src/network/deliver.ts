// Algorithm 51 (Deliver). Nothing here knows whether a write is real or cover, so the two make the
// same requests, wait alike and give up alike.

import { pair, type Pair } from "../protocol/bytes.js";
import { decodeChallenge, decodeWritten, encodeInquiry } from "../protocol/messages.js";
import { sameChallenge, type Write } from "../protocol/write.js";
import type { Route } from "./post.js";
import { denies, passing, step, type Link, type Reason, type Step } from "./step.js";
import { backoff, PACE, paced } from "./time.js";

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

export interface WriteLink extends Link {
  /** The milliseconds for which to try to get challenges, and then for each later step. */
  patience: number;
  report(progress: Progress): void;
}

/** Makes one write. It calls `begin` for each attempt, as the work that it paces. */
export async function deliver(link: WriteLink, route: Route, begin: () => Write): Promise<Outcome> {
  const deadline = performance.now() + link.patience;
  const pause = backoff();
  for (let delayed = false; ; delayed = true) {
    const write = await paced(link.stop, PACE + route.size / 512, () => {
      link.report({ state: "sending", delayed });
      return begin();
    });
    const [challenges, refusal] = await step(link, route, {
      onDelay: () => {
        link.report({ state: "sending", delayed: true });
      },
      requests: write.requests,
      decode: decodeChallenge,
      patience: deadline - performance.now(),
      // Pending beside a challenge means that a server has lost its half.
      repeats: (setback, otherDone) => setback === "busy" || (setback === "pending" && !otherDone),
    });
    if (refusal && refusal !== "pending" && refusal !== "unavailable") {
      // With no proof there was no audit, so that is one server's word and says nothing of the card.
      return { state: "failed", reason: refusal === "audit" ? "diverged" : refusal };
    }
    const [a, b] = challenges;
    if (a && b && sameChallenge([a, b])) {
      const proofs = await paced(link.stop, PACE, () => {
        link.report({ state: "proving", delayed: false });
        return write.finish([a, b], link.random);
      });
      if (link.stop.aborted) return { state: "failed", reason: "stopped" };
      const outcome = await settle(link, route, proofs);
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

/** Steps 5 and 6: sends the proofs until the table of section 10.2 gives an outcome. */
async function settle(link: WriteLink, route: Route, proofs: Pair<Uint8Array>): Promise<Outcome> {
  const plan: Step<bigint> = {
    onDelay: () => {
      link.report({ state: "proving", delayed: true });
    },
    requests: proofs,
    decode: decodeWritten,
    patience: link.patience,
    repeats: passing,
  };
  let [[a, b], reason] = await step(link, route, plan);
  if (reason && denies(reason) && a === undefined && b === undefined) {
    // That server may have had the write applied all the same, so that the next one would cancel
    // it (G17). This is Algorithm 52 (Inquire).
    const denial = reason;
    [[a, b], reason] = await step(link, route, {
      ...plan,
      requests: pair((party) => encodeInquiry(proofs[party])),
      denied: NOWHERE,
      repeats: (setback) => setback === "unauthorized" || passing(setback),
    });
    if (a === NOWHERE && b === NOWHERE) return { state: "failed", reason: denial };
  }
  if (a !== undefined && a === b) return { state: "written" };
  return { state: "unknown", reason: reason && !denies(reason) ? reason : "diverged" };
}
