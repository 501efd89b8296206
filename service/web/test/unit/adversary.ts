// Runs the worker's script against generated servers on a simulated clock, and records all that
// they can observe.

import { compileFunction } from "node:vm";
import type { Outcome } from "../../src/network/deliver.js";
import { pair, zeros, type Party } from "../../src/protocol/bytes.js";
import { CLASSES } from "../../src/protocol/errors.js";
import type { Command, Job, Report } from "../../src/worker/job.js";
import { challenge, isProof, pending, refusal, written } from "../replies.js";
import { Clock } from "./clock.js";
import { Dice } from "./dice.js";

/** All that differs between two runs that are to look the same. */
export interface Secret {
  letters: Job["letters"];
  /** The milliseconds that the processor takes from one draw of randomness to the next. */
  slowness: number;
}

/** What a server does with one request. */
interface Move {
  delay: number;
  status: number;
  /** The pieces of the body. Null breaks the connection. */
  chunks: (Uint8Array | null)[];
}

/** The worker's limits, in milliseconds. A server learns most by answering just before one. */
const REQUEST_TIMEOUT = 60_000;
const PATIENCE = 300_000;

/** Draws a way to answer: a refusal, a lie, noise, a broken connection or an endless body. */
function drawAnswer(dice: Dice, honest: Uint8Array): Move["chunks"] {
  const refusals = (["busy", "unavailable", "audit", "unauthorized"] as const).map(refusal);
  const denial = refusal("aborted");
  const lies = [challenge(1), written(1n), refusal(dice.pick(CLASSES)), dice.bytes(dice.below(40))];
  return dice.pick([
    ...[...refusals, pending, pending, denial, denial, denial, ...lies].map((reply) => [reply]),
    [null],
    [honest.subarray(0, 5), null],
    [honest, zeros(600), zeros(600)],
  ]);
}

/**
 * Draws a server. For keys and for proofs, it has a rate at which it delays, another at which it
 * misbehaves, and a favourite way to do that, so that some servers stall a write to its end.
 */
function drawServer(dice: Dice, size: number): (request: Uint8Array, now: number) => Move {
  const stages = [challenge(), written()].map((honest) => ({
    honest,
    sloth: dice.pick([0, 3, 10]),
    malice: dice.pick([0, 0, 3, 6, 10]),
    habit: drawAnswer(dice, honest),
    stubborn: dice.below(2) === 0,
  }));
  return (request, now) => {
    const { honest, sloth, malice, habit, stubborn } = stages[Number(isProof(request))];
    const move: Move = { delay: dice.below(50), status: 200, chunks: [honest] };
    if (dice.below(10) < sloth) {
      const limit = now < PATIENCE ? Math.min(REQUEST_TIMEOUT, PATIENCE - now) : REQUEST_TIMEOUT;
      const justInTime = limit + size / 8 - dice.below(150);
      move.delay = dice.pick([dice.below(30_000), justInTime, justInTime, Infinity]);
    }
    if (dice.below(10) < malice) {
      move.chunks = stubborn ? [...habit] : drawAnswer(dice, honest);
      move.status = dice.pick([200, 200, 200, 503]);
    }
    return move;
  };
}

/**
 * The bytes of a request that are the same for every secret, given the same randomness. The others
 * are the key's corrections, their digest and B's share, which section 14.5 shows to hide it.
 */
function fixedBytes(request: Uint8Array, b: Party): string {
  const bytes = isProof(request)
    ? request.subarray(35, b ? 75 : undefined)
    : request.subarray(0, 73);
  return Buffer.from(bytes).toString("hex");
}

/** The globals that a worker gets from the simulation. */
const SIMULATED = "fetch, setTimeout, clearTimeout, performance, crypto, postMessage, reportError";

/** Starts a worker with those globals, and returns its handler for messages. */
export type Start = (globals: object) => (event: { data: Command }) => void;

export function compile(script: string): Start {
  const body = `const { ${SIMULATED} } = globals; let onmessage; ${script}; return onmessage;`;
  return compileFunction(body, ["globals"]) as Start;
}

/**
 * Runs a job, with servers, randomness and a user that depend on `seed` alone. It returns what both
 * servers saw and when, and then the result.
 */
export async function observe(start: Start, seed: string, table: Job["table"], secret: Secret) {
  const clock = new Clock();
  const view: string[] = [];
  const see = (event: string) => view.push(`${clock.now.toFixed(3)} ${event}`);
  const plot = new Dice(`plot ${seed}`);
  const servers = pair((b) => drawServer(new Dice(`${b} ${seed}`), table.size));
  const bodies: string[] = [];

  const fetch = (url: string, { body, signal, ...options }: RequestInit) => {
    const b = url.startsWith("a") ? 0 : 1;
    const request = body as Uint8Array;
    const whole = Buffer.from(request).toString("hex");
    if (!bodies.includes(whole)) bodies.push(whole);
    const name = `request ${bodies.indexOf(whole)} to ${url}`;
    see(`${name}: ${JSON.stringify(options)} ${request.length} ${fixedBytes(request, b)}`);

    const { delay, status, chunks } = servers[b](request, clock.now);
    const read = () => {
      see(`${name}: read`);
      const value = chunks.shift();
      return value === null ? Promise.reject(new TypeError("reset")) : Promise.resolve({ value });
    };
    return new Promise((resolve, reject) => {
      const timer = clock.setTimeout(() => {
        resolve({ status, body: { getReader: () => ({ read }) } });
      }, delay);
      signal?.addEventListener("abort", () => {
        see(`${name}: closed`);
        clock.clearTimeout(timer);
        reject(new Error("aborted"));
      });
    });
  };

  const tape = new Dice(`tape ${seed}`);
  const getRandomValues = (array: Uint8Array) => {
    // A single byte is the jitter of a wait, which involves no work on a secret.
    if (array.length > 1) clock.now += secret.slowness;
    return tape.bytes(array.length);
  };

  const ended = new Promise<Outcome>((resolve, reportError) => {
    const postMessage = (message: Report | true) => {
      if (message === true) return;
      const [news, done] = message;
      if ("delayed" in news) return;
      // No connection closes when a worker ends, so only the page learns when this is.
      view.push(`end: ${JSON.stringify(news)} after ${done}`);
      clock.clearTimeout(impatience);
      resolve(news);
    };
    const { setTimeout, clearTimeout } = clock;
    const performance = { now: () => clock.now };
    const crypto = { getRandomValues };
    const tell = start({
      fetch,
      setTimeout,
      clearTimeout,
      performance,
      crypto,
      postMessage,
      reportError,
    });

    // Now and then the user stops the job.
    const stopAt = plot.below(4) === 0 ? plot.below(100_000) : Infinity;
    const impatience = clock.setTimeout(() => {
      tell({ data: null });
    }, stopAt);
    tell({ data: { servers: ["a", "b"], table, letters: secret.letters } });
  });
  return { outcome: await clock.until(ended), view };
}
