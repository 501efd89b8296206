// What a page and its worker say to each other.

import type { Outcome, Progress } from "../network/deliver.js";
import type { Pair } from "../protocol/bytes.js";
import type { Card } from "../protocol/card.js";
import type { Table } from "../protocol/codec.js";

/** A message for one mailbox of a card. */
export interface Letter {
  card: Card;
  index: number;
  message: Uint8Array;
}

/** One write. Without a letter it is a cover write. */
export interface Job {
  servers: Pair<string>;
  table: Table;
  letter?: Letter;
}

/** From the page: a job, once the last has ended, or null to stop the one that is running. */
export type Command = Job | null;

/** From the worker: a job's progress, and in the end its outcome. */
export type Report = Progress | Outcome;
