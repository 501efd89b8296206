// One request to one server (section 16.3).

import { concat, zeros } from "../protocol/bytes.js";
import { isType, Type } from "../protocol/codec.js";
import { check, MAX_DETAIL, type ErrorClass } from "../protocol/errors.js";
import { decodePending, decodeRefusal } from "../protocol/messages.js";

/** The longest reply to a writer is a Refusal. */
const MAX_REPLY = 6 + MAX_DETAIL;

/**
 * Why a request did not get the reply that it was sent for. A client treats a transport failure
 * just as it treats `unavailable`, so that stands for both.
 */
export type Setback = ErrorClass | "pending";

/** Sends one request, and returns the reply as `decode` reads it, or the setback. Never throws. */
export async function post<T extends object | bigint>(
  url: string,
  request: Uint8Array,
  decode: (reply: Uint8Array) => T,
  signal: AbortSignal,
): Promise<T | Setback> {
  try {
    // A browser's own list of languages can differ in a private window, and its cache headers
    // after a reload. These settings replace both. Neither needs a preflight.
    const response = await fetch(url, {
      method: "POST",
      body: request as Uint8Array<ArrayBuffer>,
      headers: { "Accept-Language": "*" },
      cache: "no-store",
      credentials: "omit",
      redirect: "error",
      referrerPolicy: "no-referrer",
      signal,
    });
    const reply = await readBody(response);
    if (isType(reply, Type.Refusal)) return decodeRefusal(reply).kind;
    check(response.status === 200, "malformed", "status");
    if (!isType(reply, Type.Pending)) return decode(reply);
    decodePending(reply);
    return "pending";
  } catch {
    return "unavailable";
  }
}

/** Reads a body, but never more of it than a reply can have. */
async function readBody(response: Response): Promise<Uint8Array> {
  const reader = response.body?.getReader();
  let body = zeros(0);
  for (let chunk; (chunk = (await reader?.read())?.value);) {
    check(body.length + chunk.length <= MAX_REPLY, "limit", "reply");
    body = concat(body, chunk);
  }
  return body;
}
