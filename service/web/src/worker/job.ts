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

/** Some writes in a row, each made only if the one before has succeeded. */
export interface Job {
  servers: Pair<string>;
  table: Table;
  /** One for each write. Null stands for a cover write. */
  letters: (Letter | null)[];
}

/** From the page: the worker's one job, or null to stop it. */
export type Command = Job | null;

/** From the worker, after a first message of `true`: news of the current write, and how many writes have succeeded. */
export type Report<News = Progress | Outcome> = [news: News, done: number];
