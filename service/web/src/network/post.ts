// One request to one server (section 16.3).

import { zeros, type Suite } from "../protocol/bytes.js";
import { isType, suiteOf, Type, type Table } from "../protocol/codec.js";
import { check, MAX_DETAIL, type ErrorClass } from "../protocol/errors.js";
import { decodePending, decodeRefusal } from "../protocol/messages.js";

/** Beside the rows of a share, no reply is longer than a Refusal. */
const MAX_REPLY = 6 + MAX_DETAIL;

/** A table or the board, as requests reach it. */
export interface Route {
  /** The last part of the path. */
  name: string;
  suite: Suite;
  /** The bytes of payload in a request or in its reply. */
  size: number;
  /** Whether that payload is in the reply. */
  download?: boolean;
}

export function routeOf({ suite, size }: Table): Route {
  return { name: `${suite === 2 ? "suite2-" : ""}${size}`, suite, size };
}

export type Decode<T> = (suite: Suite, reply: Uint8Array) => T;

/**
 * Why a request did not get the reply that it was sent for. A client treats a transport failure
 * just as it treats `unavailable`, so that stands for both.
 */
export type Setback = ErrorClass | "pending";

/** Sends one request, and returns the reply as `decode` reads it, or the setback. Never throws. */
export async function post<T extends object | bigint>(
  server: string,
  { name, suite, size, download }: Route,
  request: Uint8Array,
  decode: Decode<T>,
  signal: AbortSignal,
): Promise<T | Setback> {
  try {
    // A browser's own list of languages can differ in a private window, and its cache headers
    // after a reload. These settings replace both. Neither needs a preflight.
    const response = await fetch(`${server}/v1/tables/${name}`, {
      method: "POST",
      body: request as Uint8Array<ArrayBuffer>,
      headers: { "Accept-Language": "*" },
      cache: "no-store",
      credentials: "omit",
      redirect: "error",
      referrerPolicy: "no-referrer",
      signal,
    });
    const reply = await readBody(response, MAX_REPLY + (download ? size : 0));
    // A server that does not know the route refuses in suite 1.
    if (isType(reply, Type.Refusal))
      return decodeRefusal(suite === 2 ? suiteOf(reply) : 1, reply).kind;
    check(response.status === 200, "malformed", "status");
    if (!isType(reply, Type.Pending)) return decode(suite, reply);
    decodePending(suite, reply);
    return "pending";
  } catch {
    return "unavailable";
  }
}

/** Reads a body, but never more of it than a reply can have. */
async function readBody(response: Response, most: number): Promise<Uint8Array> {
  const reader = response.body?.getReader();
  const body = zeros(most);
  let length = 0;
  for (let chunk; (chunk = (await reader?.read())?.value); length += chunk.length) {
    check(length + chunk.length <= most, "limit", "reply");
    body.set(chunk, length);
  }
  return body.subarray(0, length);
}
