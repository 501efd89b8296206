// Envelopes, from the writer's side (section 22.1).

import { ascii, concat, u32, u8 } from "./bytes.js";
import { bounded, check, ExpressError, MAX_DOCUMENT } from "./errors.js";

export const MAX_FILES = 64;
export const MAX_FILE_NAME = 255;
const ENVELOPE_OVERHEAD = 14;
const FILE_OVERHEAD = 5;

/** A file with its name in UTF-8. */
export interface Enclosure<Data = Uint8Array> {
  name: Uint8Array;
  data: Data;
}

/** The length of the document that a message and these files make. */
export function documentLength(
  message: Uint8Array,
  files: Enclosure<{ length: number }>[],
): number {
  const start = message.length + (files.length > 0 ? ENVELOPE_OVERHEAD : 0);
  return files.reduce(
    (sum, { name, data }) => sum + FILE_OVERHEAD + name.length + data.length,
    start,
  );
}

function utf8(bytes: Uint8Array): Uint8Array {
  try {
    new TextDecoder("utf-8", { fatal: true }).decode(bytes);
    return bytes;
  } catch {
    throw new ExpressError("malformed", "text");
  }
}

export function encodeEnvelope(message: Uint8Array, files: Enclosure[]): Uint8Array {
  const fits = files.length <= MAX_FILES && files.every(({ name }) => name.length <= MAX_FILE_NAME);
  check(fits && documentLength(message, files) <= MAX_DOCUMENT, "limit", "envelope");
  return concat(
    ascii("\xffEXPRESS\x01"),
    u32(message.length),
    utf8(message),
    u8(bounded(files.length, MAX_FILES, "files")),
    ...files.flatMap(({ name, data }) => [
      u8(bounded(name.length, MAX_FILE_NAME, "name")),
      utf8(name),
      u32(data.length),
      data,
    ]),
  );
}
