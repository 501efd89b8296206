// One request to each server, at the same time, with its repeats (section 16.4).

import { pair, type Pair, type Random } from "../protocol/bytes.js";
import { post, type Decode, type Route, type Setback } from "./post.js";
import { backoff, whenever } from "./time.js";

/** A setback, or the caller's decision to stop. */
export type Reason = Setback | "stopped";

export interface Link {
  /** The base URL of each server, with no slash at the end. */
  servers: Pair<string>;
  random: Random;
  stop: AbortSignal;
}

/** The milliseconds allowed for a request, besides one for every 8 bytes that it carries. */
const REQUEST_TIMEOUT = 60_000;

/** Whether a server says that a write never takes effect. */
export function denies(reason: Reason): boolean {
  return reason === "aborted" || reason === "audit";
}

/** Whether a server may answer the same request better later. */
export function passing(reason: Reason): boolean {
  return reason === "pending" || reason === "busy" || reason === "unavailable";
}

export interface Step<T> {
  /** Called whenever a request is to be repeated. */
  onDelay(): void;
  requests: Pair<Uint8Array>;
  decode: Decode<T>;
  /** If set, a denial counts as this reply, and does not end the step for the other server. */
  denied?: T;
  patience: number;
  repeats(setback: Setback, otherDone: boolean): boolean;
}

/**
 * Sends both requests at once, and repeats each as the step says. It returns both replies, or
 * those that it has and the first reason to go no further.
 */
export async function step<T extends object | bigint>(
  link: Link,
  route: Route,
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
      const pause = backoff();
      while (!ended.signal.aborted) {
        const request = new AbortController();
        const abort = request.abort.bind(request);
        const finished = whenever(ended.signal, REQUEST_TIMEOUT + route.size / 8, abort);
        const reply = await post(
          link.servers[b],
          route,
          plan.requests[b],
          plan.decode,
          request.signal,
        );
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
        if (!reason) plan.onDelay();
        await pause(ended.signal);
      }
    }),
  );
  release();
  return [replies, reason];
}
