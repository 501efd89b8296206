// Runs the worker's script against generated servers on a simulated clock, and records all that
// they can observe.

import { compileFunction } from "node:vm";
import { pair, zeros, type Party } from "../../src/protocol/bytes.js";
import { isType, Type } from "../../src/protocol/codec.js";
import { CLASSES } from "../../src/protocol/errors.js";
import type { Command, Job, Report } from "../../src/worker/job.js";
import {
  challenge,
  honestReply,
  inSuiteOf,
  isProof,
  pending,
  refusal,
  written,
} from "../replies.js";
import { Board, type Fate } from "./board.js";
import { Clock } from "./clock.js";
import { Dice } from "./dice.js";

/** All that differs between two runs that are to look the same. */
export interface Secret {
  /** Its dial and its letters. The rest of the job is the same in both. */
  job: Job;
  fate: Fate;
  /** The milliseconds that the processor takes from one draw of randomness to the next. */
  slowness: number;
}

/** The time at which every run begins, in seconds of Unix time. */
export const START = 1_800_000_000;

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

/** A way to answer, given the request and its honest reply. */
type Answer = (request: Uint8Array, honest: Uint8Array) => Move["chunks"];

/** Draws a way to answer: a refusal, a lie, noise, a broken connection or an endless body. */
function drawAnswer(dice: Dice): Answer {
  const refusals = (["busy", "unavailable", "audit", "unauthorized"] as const).map(refusal);
  const denial = refusal("aborted");
  const lies = [challenge(1), written(1n), refusal(dice.pick(CLASSES)), dice.bytes(dice.below(40))];
  const replies = [...refusals, pending, pending, denial, denial, denial, ...lies];
  // These are the last bytes of an EpochReply's numbers, and a byte of a share's rows.
  const at = dice.pick([10, 18, 26, 34, 400]);
  const altered: Answer = (_, honest) => [honest.map((byte, i) => byte ^ Number(i === at))];
  return dice.pick<Answer>([
    ...replies.map((reply): Answer => (request) => [inSuiteOf(request, reply)]),
    altered,
    altered,
    () => [null],
    (_, honest) => [honest.subarray(0, 5), null],
    (_, honest) => [honest, zeros(600), zeros(1200)],
  ]);
}

/**
 * Draws a server. For each type of request, it has a rate at which it delays, another at which it
 * misbehaves, and a favourite way to do that, so that some servers stall a write to its end. A visit
 * has many more requests than a write, so most of its types are left alone, or few would finish.
 */
function drawServer(dice: Dice, { dialing, turns }: Job) {
  const types = [Type.WriteRequest, Type.ProofRequest, Type.EpochRequest, Type.ShareRequest];
  const stages = types.map((type) => {
    const calm = dialing !== undefined && dice.below(3) > 0;
    const [sloth, malice] = calm ? [0, 0] : [dice.pick([0, 3, 10]), dice.pick([0, 0, 3, 6, 10])];
    return { type, sloth, malice, habit: drawAnswer(dice), stubborn: dice.below(2) === 0 };
  });
  return (request: Uint8Array, honest: Uint8Array, now: number): Move => {
    const [{ sloth, malice, habit, stubborn }] = stages.filter(({ type }) => isType(request, type));
    const move: Move = { delay: dice.below(50), status: 200, chunks: [honest] };
    if (dice.below(10) < sloth) {
      const limit = now < PATIENCE ? Math.min(REQUEST_TIMEOUT, PATIENCE - now) : REQUEST_TIMEOUT;
      const justInTime = limit + turns[0].table.size / 8 - dice.below(150);
      move.delay = dice.pick([dice.below(30_000), justInTime, justInTime, Infinity]);
    }
    if (dice.below(10) < malice) {
      move.chunks = (stubborn ? habit : drawAnswer(dice))(request, honest);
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
const SIMULATED =
  "fetch, setTimeout, clearTimeout, performance, Date, crypto, postMessage, reportError";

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
export async function observe(start: Start, seed: string, secret: Secret) {
  const { job } = secret;
  const clock = new Clock();
  const view: string[] = [];
  const see = (event: string) => view.push(`${clock.now.toFixed(3)} ${event}`);
  const plot = new Dice(`plot ${seed}`);
  const servers = pair((b) => drawServer(new Dice(`${b} ${seed}`), job));
  const board = job.dialing && new Board(job.dialing, secret.fate);
  const bodies: string[] = [];

  const fetch = (url: string, { body, signal, ...options }: RequestInit) => {
    const b = url.startsWith("a") ? 0 : 1;
    const request = body as Uint8Array;
    const whole = Buffer.from(request).toString("hex");
    if (!bodies.includes(whole)) bodies.push(whole);
    const name = `request ${bodies.indexOf(whole)} to ${url}`;
    see(`${name}: ${JSON.stringify(options)} ${request.length} ${fixedBytes(request, b)}`);

    const honest = url.endsWith("/board") ? board?.answer(b, request, clock.now) : undefined;
    const { delay, status, chunks } = servers[b](
      request,
      honest ?? honestReply(request),
      clock.now,
    );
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

  // Hashing a card draws no randomness, and takes time too.
  if (job.dial) {
    const { table } = job.dial.card;
    const get = () => ((clock.now += secret.slowness / 4), table.deployment);
    job.dial.card.table = Object.defineProperty({ ...table }, "deployment", { get });
  }

  const tape = new Dice(`tape ${seed}`);
  const getRandomValues = (array: Uint8Array) => {
    // A single byte is the jitter of a wait, which involves no work on a secret.
    if (array.length > 1) clock.now += secret.slowness;
    return tape.bytes(array.length);
  };

  const ended = new Promise<Report>((resolve, reportError) => {
    const postMessage = (message: Report | true) => {
      if (message === true) return;
      const { news, done } = message;
      if ("delayed" in news) return;
      // No connection closes when a worker ends, so only the page learns when this is.
      view.push(`end: ${JSON.stringify(news)} after ${done}`);
      clock.clearTimeout(impatience);
      resolve(message);
    };
    const { setTimeout, clearTimeout } = clock;
    const performance = { now: () => clock.now };
    const crypto = { getRandomValues };
    const tell = start({
      fetch,
      setTimeout,
      clearTimeout,
      performance,
      Date: { now: () => 1000 * START + clock.now },
      crypto,
      postMessage,
      reportError,
    });

    // Now and then the user stops the job. A server can hold up a visit for good, so that ends too.
    const stopAt = plot.below(4) === 0 ? plot.below(100_000) : job.dialing ? 600_000 : Infinity;
    const impatience = clock.setTimeout(() => {
      tell({ data: null });
    }, stopAt);
    tell({ data: job });
  });
  return { report: await clock.until(ended), view };
}
