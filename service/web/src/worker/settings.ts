// The settings that a site gives as attributes of the script element. They are part of the page,
// so learning them takes no request.

import type { Pair } from "../protocol/bytes.js";
import { MAX_SIZE, SEAL_OVERHEAD } from "../protocol/errors.js";

export interface Settings {
  deployment: Uint8Array;
  servers: Pair<string>;
  sizes: number[];
}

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

export function readSettings(data: Attributes): Settings {
  const id = words(data.deployment).join();
  need(/^[\da-f]{32}$/i.test(id), "deployment", "32 hex digits");

  const servers = words(data.servers).map(origin);
  const [a, b] = servers;
  // Whoever gets both keys sees the address.
  need(servers.length === 2 && a !== b && !servers.includes(""), "servers", "two https origins");

  const sizes = words(data.sizes).map(Number);
  const fits = (size: number) => size % 1 === 0 && size >= SEAL_OVERHEAD && size <= MAX_SIZE;
  need(sizes.every(fits), "sizes", "table sizes in bytes");

  const deployment = new Uint8Array(16).map((_, i) => parseInt(id.slice(2 * i, 2 * i + 2), 16));
  return { deployment, servers: [a, b], sizes };
}
