// What a page and its worker say to each other.

import type { Outcome, Progress } from "../network/deliver.js";
import type { Board } from "../protocol/board.js";
import type { Pair } from "../protocol/bytes.js";
import type { Card } from "../protocol/card.js";
import type { Table } from "../protocol/codec.js";
import type { Contact } from "../protocol/contact.js";

/** A message for one mailbox of a card. */
export interface Letter {
  card: Card;
  index: number;
  message: Uint8Array;
}

/** One write of a job. Without a letter it is cover. */
export interface Turn {
  table: Table;
  letter?: Letter | undefined;
}

/** The board's settings (section 17.7), and how many epochs every visit takes part in. */
export interface Dialing extends Board {
  /** In milliseconds. */
  period: number;
  quorum: number;
  retained: number;
  epochs: number;
}

/** A request for a card. */
export interface Dial {
  to: Contact;
  /** Once the dial is answered, this has its position. */
  card: Card;
  /** `due` means that it needs a row, and `spoiled` that it needs another. */
  state: "due" | "posted" | "intact" | "spoiled" | "answered";
}

/**
 * A visit: perhaps some epochs on the board, and then some writes in a row, each made only if the
 * one before has succeeded. The servers can see all of a job but its dial and its letters.
 */
export interface Job {
  servers: Pair<string>;
  dialing?: Dialing | undefined;
  /** If there is one, the letters go to its card, and only if it is answered by then. */
  dial?: Dial | undefined;
  turns: Turn[];
}

/** From the page: the worker's one job, or null to stop it. */
export type Command = Job | null;

/** Where the epochs of a job stand. */
export interface Waiting {
  state: "dialing";
  /** Whether the servers have failed to say which epoch it is. */
  delayed: boolean;
  /** The number of epochs in which the job has posted. */
  round: number;
  /** The posts in the current epoch. */
  posts: number;
}

export type News = Progress | Waiting;

/**
 * An outcome, or one of four more reasons for a setback. The worker could not start or threw an
 * exception; the dial came out and had no answer; the dial or a board did not get through in time;
 * or the card's date has come (section 21.4).
 */
export type Result =
  Outcome | { state: "failed" | "unknown"; reason: "crashed" | "unanswered" | "lost" | "outdated" };

/** How far a job has come. Only `done` is known to the servers. */
export interface Tally {
  /** The turns that have succeeded. */
  done: number;
  /** The letters that have arrived. */
  arrived: number;
  /** What became of the first letter that has not. No later one is written. */
  lapse?: Result | undefined;
  dial?: Dial | undefined;
}

/** From the worker, after a first message of `true`. The last one has an outcome as its news. */
export interface Report<T = News | Outcome> extends Tally {
  news: T;
}
