// The settings that a site gives as attributes of the script element. They are part of the page,
// so learning them takes no request.

import type { Pair } from "../protocol/bytes.js";
import type { Table } from "../protocol/codec.js";
import {
  MAX_BOARD_DEPTH,
  MAX_CARD_MAILBOXES,
  MAX_SIZE,
  SEAL_OVERHEAD,
} from "../protocol/errors.js";
import type { Dialing } from "./job.js";

/** What every visit that dials does: its epochs, and then so many writes to each of these tables. */
export interface Visit {
  dialing: Dialing;
  writes: [table: Table, count: number][];
}

export interface Settings {
  deployment: Uint8Array;
  servers: Pair<string>;
  tables: Table[];
  /** It is there if the site has contacts. */
  visit?: Visit;
}

/** The most epochs of a visit. */
const MAX_EPOCHS = 16;

type Attributes = Record<string, string | undefined>;

/** An https origin, or an http one on loopback for trying things out. */
const SERVER = /^(https:\/\/[^\s/?#@]+|http:\/\/(127\.0\.0\.1|localhost)(:\d+)?)\/?$/;

/** Throws an error for the site's developer unless `condition` holds. */
export function need(condition: boolean, attribute: string, what: string): void {
  if (!condition) throw new Error(`Express: data-${attribute} must be ${what}`);
}

function words(text = ""): string[] {
  return text.trim().split(/[\s,]+/);
}

/** A server's origin as the browser writes it, or "" if the text is not one. */
function origin(text: string): string {
  try {
    return SERVER.test(text) ? new URL(text).origin : "";
  } catch {
    return "";
  }
}

/** Reads a number from `least` to `most`. An attribute that is present but blank is not 0. */
export function readNumber(
  data: Attributes,
  attribute: string,
  fallback: number,
  least: number,
  most: number,
): number {
  const text = data[attribute];
  const n = Number(text ?? fallback);
  need(text?.trim() !== "" && n >= least && n <= most, attribute, `from ${least} to ${most}`);
  return n;
}

/** Whether `n` is a whole number from 1 to `most`. */
export function within(n: number, most: number): boolean {
  return Number.isInteger(n) && n >= 1 && n <= most;
}

/** Reads a table's name, which is that of its route. */
function readTable(deployment: Uint8Array, name: string, attribute: string): Table {
  const digits = name.replace(/^suite2-/, "");
  const size = Number(digits);
  need(within(size, MAX_SIZE) && size >= SEAL_OVERHEAD, attribute, "a list of tables");
  return { deployment, size, suite: digits === name ? 1 : 2 };
}

function readVisit(deployment: Uint8Array, data: Attributes): Visit {
  const numbers = words(data.board).map(Number);
  const [rows, period, quorum, retained] = numbers;
  const depth = Math.log2(rows);
  const whole = numbers.length === 4 && numbers.every((n) => within(n, 2 ** 31));
  need(whole && within(depth, MAX_BOARD_DEPTH), "board", "rows, epoch_ms, quorum and retained");
  const epochs = Number(data.epochs);
  need(within(epochs, MAX_EPOCHS), "epochs", `from 1 to ${MAX_EPOCHS}`);
  const writes = words(data.writes).map((word): [Table, number] => {
    const [, count, name = ""] = /^(\d+)x(.*)/.exec(word) ?? [];
    need(within(Number(count), MAX_CARD_MAILBOXES), "writes", "a list such as 8x1024");
    return [readTable(deployment, name, "writes"), Number(count)];
  });
  return { dialing: { deployment, depth, period, quorum, retained, epochs }, writes };
}

export function readSettings(data: Attributes): Settings {
  const id = words(data.deployment).join();
  need(/^[\da-f]{32}$/i.test(id), "deployment", "32 hex digits");

  const servers = words(data.servers).map(origin);
  const [a, b] = servers;
  // Whoever gets both keys sees the address.
  need(servers.length === 2 && a !== b && !servers.includes(""), "servers", "two https origins");

  const deployment = new Uint8Array(16).map((_, i) => parseInt(id.slice(2 * i, 2 * i + 2), 16));
  const tables = words(data.sizes).map((name) => readTable(deployment, name, "sizes"));
  const settings: Settings = { deployment, servers: [a, b], tables };
  if (data.board !== undefined) settings.visit = readVisit(deployment, data);
  return settings;
}
