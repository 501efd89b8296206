// The module that the npm package exports. README.md describes it. Its declarations name no type
// from another file, so that they can be shipped alone.

import { equal } from "../protocol/bytes.js";
import { isOutdated, isUnplaced } from "../protocol/card.js";
import { capacity } from "../protocol/document.js";
import { ExpressError, MAX_CARD_MAILBOXES, MAX_SIZE, SEAL_OVERHEAD } from "../protocol/errors.js";
import { findCard } from "../tip/find.js";
import { letters, turns, verdict } from "../tip/plan.js";
import type { Job } from "../worker/job.js";
import { run } from "../worker/run.js";
import { readSettings, within, type Settings } from "../worker/settings.js";
import { write } from "../worker/writer.js";

/** What every write needs. */
export interface Options {
  /** The `id` in the deployment file: 32 hexadecimal digits. */
  deployment: string;
  /** The origins at which servers A and B answer browsers, such as `https://a.example.org`. */
  servers: readonly [string, string];
  /** Makes the write give up. The result says whether that was in time. */
  signal?: AbortSignal;
  /** Outside a browser: go on although the environment names a proxy, which `fetch` may ignore. */
  ignoreProxy?: boolean;
}

export interface SendOptions extends Options {
  /** A card, or any text with one card in it. */
  card: string;
  /** Text is sent as UTF-8. */
  message: string | Uint8Array;
  /** The number, from 1, of the card's first mailbox to use. The default is 1. */
  start?: number;
}

export interface CoverOptions extends Options {
  /** The size of one of the deployment's tables, in bytes. */
  size: number;
  /** That table's suite. Cover hides only writes to the same table. The default is 1. */
  suite?: 1 | 2;
  /** The number of writes in a row, up to 256. The default is 1. */
  parts?: number;
}

export interface Result {
  /**
   * `written`: both servers confirmed every part. `failed`: the parts after the first `done` have
   * not arrived, and never will. `unknown`: one more may have, so its mailbox counts as used.
   */
  state: "written" | "failed" | "unknown";
  /**
   * Unless it is written: an error class of the specification, `stopped`, `crashed`, or `outdated`
   * if the card's date came meanwhile.
   */
  reason?: string;
  /** How many of the parts both servers confirmed. */
  done: number;
  parts: number;
}

export interface SendResult extends Result {
  /** The `start` for the next message to this card. */
  next: number;
}

/** Thrown for options that cannot be used. Nothing has been sent. */
export class InputError extends Error {
  override name = "InputError";
}

function need(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new InputError(problem);
}

/** Runs one of the pages' checks, and turns its complaint into an InputError. */
function checked<T>(check: () => T): T {
  try {
    return check();
  } catch (cause) {
    if (!(cause instanceof Error)) throw cause;
    const prefix = cause instanceof ExpressError ? /^\w+: / : "Express: data-";
    throw new InputError(cause.message.replace(prefix, ""), { cause });
  }
}

function settingsOf({ deployment, servers }: Options, size: number): Settings {
  need(typeof deployment === "string", "deployment must be a string");
  need(Array.isArray(servers), "servers must be a list of two origins");
  return checked(() =>
    readSettings({ deployment, servers: servers.join(" "), sizes: String(size) }),
  );
}

/** Someone who has set a proxy must not be connected directly without knowing. */
function checkProxy({ servers }: Job): void {
  const host = Reflect.get(globalThis, "process") as { env: Record<string, string> } | undefined;
  const names = Object.entries(host?.env ?? {}).filter(([, value]) => value !== "");
  const variable = names.find(([name]) => /^(https?|all)_proxy$/i.test(name))?.[0];
  const local = servers.every((origin) => /\/\/(127\.0\.0\.1|localhost)(:|$)/.test(origin));
  need(
    variable === undefined || local,
    `${variable ?? ""} names a proxy, which fetch may ignore; see the option ignoreProxy`,
  );
}

async function perform(job: Job, { signal, ignoreProxy }: Options) {
  // Only a page can start the worker that hides which site a request comes from.
  need(!("WorkerGlobalScope" in globalThis), "call this from the page, and not from a worker");
  if (ignoreProxy !== true) checkProxy(job);
  const stop = signal ?? new AbortController().signal;
  return ("document" in globalThis ? write : run)(job, stop, () => null);
}

/**
 * Sends a message to a card, in as many parts as it takes. A write to a mailbox that is still
 * unread destroys both messages, and nothing here remembers which mailboxes were used.
 */
export async function send(options: SendOptions): Promise<SendResult> {
  const { card: text, message, start = 1 } = options;
  need(typeof text === "string", "card must be a string");
  const card = checked(() => findCard(text));
  const room = capacity(card);
  need(room > 0, "the card's mailboxes are too small for a message");
  const { deployment, servers } = settingsOf(options, card.table.size);
  // A write to an address that these servers do not hold would expose it (G10).
  need(equal(card.table.deployment, deployment), "the card belongs to another deployment");
  need(!isUnplaced(card), "the card lacks the position of its mailboxes");
  need(!isOutdated(card), `the card expired at ${new Date(1000 * card.expires).toISOString()}`);
  need(within(start, card.count), `start must be a whole number from 1 to ${card.count}`);

  const bytes = typeof message === "string" ? new TextEncoder().encode(message) : message;
  need(bytes instanceof Uint8Array, "message must be a string or a Uint8Array");
  need(bytes.length > 0, "the message is empty");
  need(bytes.length <= room, `the message has ${bytes.length} bytes, and the card takes ${room}`);

  const tip = letters(card, start - 1, new Uint8Array(bytes));
  const report = await perform({ servers, turns: turns(tip) }, options);
  const result = { ...verdict(report, tip.length), done: report.arrived, parts: tip.length };
  const used = result.done + (result.state === "unknown" ? 1 : 0);
  return { ...result, next: ((start - 1 + used) % card.count) + 1 };
}

/** Makes cover writes, which a server cannot tell from a message of as many parts. */
export async function cover(options: CoverOptions): Promise<Result> {
  const { size, suite = 1, parts = 1 } = options;
  need(within(suite, 2), "suite must be 1 or 2");
  need(
    within(size, MAX_SIZE) && size >= SEAL_OVERHEAD,
    `size must be from ${SEAL_OVERHEAD} to ${MAX_SIZE}`,
  );
  need(within(parts, MAX_CARD_MAILBOXES), `parts must be from 1 to ${MAX_CARD_MAILBOXES}`);
  const { deployment, servers } = settingsOf(options, size);
  const blanks = Array.from({ length: parts }, () => ({ table: { deployment, size, suite } }));
  const { news, done } = await perform({ servers, turns: blanks }, options);
  return { ...news, done, parts };
}
