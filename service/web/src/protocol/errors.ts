// Limits (sections 6, 17.1, 18.1 and 21.1) and error classes (section 7).

export const MAX_DEPTH = 128;
export const MAX_SIZE = 1 << 24;
export const MAX_MAILBOXES = 1 << 30;
export const MAX_CARD_MAILBOXES = 256;
export const MAX_CARD_TEXT = 1024;
export const MAX_DETAIL = 512;
export const SEAL_OVERHEAD = 44;
export const PART_OVERHEAD = 28;
export const MAX_DOCUMENT = 1 << 26;
export const ROW_SIZE = 256;
export const MAX_BOARD_DEPTH = 16;
export const MAX_INTRODUCTION = 175;
export const MAX_EXPIRES = 2 ** 37;
export const MAX_LIFETIME = 1 << 30;

/** The classes in the order of their codes, which start at 1. */
export const CLASSES = [
  "malformed", "version", "limit", "mismatch", "unauthorized", "conflict", "duplicate", "full",
  "busy", "unknown", "early", "order", "replay", "query", "audit", "aborted", "expired",
  "diverged", "randomness", "empty", "damaged", "checksum", "unavailable",
] as const; // prettier-ignore

export type ErrorClass = (typeof CLASSES)[number];

/** A failure that the specification defines. Any other exception is a fault in this code. */
export class ExpressError extends Error {
  constructor(
    readonly kind: ErrorClass,
    subject: string,
  ) {
    super(`${kind}: ${subject}`);
  }
}

/** Fails with `kind` unless `condition` holds. `subject` names the value at fault. */
export function check(condition: boolean, kind: ErrorClass, subject: string): asserts condition {
  if (!condition) throw new ExpressError(kind, subject);
}

/** Returns `n`, or fails with `limit` if it is not from 1 to `most`. */
export function bounded(n: number, most: number, subject: string): number {
  check(n >= 1 && n <= most, "limit", subject);
  return n;
}
