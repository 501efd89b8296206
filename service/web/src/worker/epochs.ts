// A source's run of epochs (section 17.6). With a dial or without, and answered or not, it makes the
// same requests at the same times: the dial changes only what a row holds.

import { askBoard, askEpoch, BOARD, type Epoch } from "../network/boards.js";
import { deliver, type WriteLink } from "../network/deliver.js";
import { passing, type Reason } from "../network/step.js";
import { PACE, paced, sleep } from "../network/time.js";
import { beginPost } from "../protocol/board.js";
import { equal, toUint, zeros, type Random } from "../protocol/bytes.js";
import { isOutdated } from "../protocol/card.js";
import { dialedCard } from "../protocol/contact.js";
import { placement, sealDial } from "../protocol/dial.js";
import { BASE, x25519 } from "../protocol/x25519.js";
import type { Dial, Dialing, Tally, Waiting } from "./job.js";

/** The milliseconds allowed for sealing a row, and for searching each row of a board. */
const SEAL_PACE = 400;
const ROW_PACE = 2;

/** The first epoch that may carry a dial is one of at most this many (D9). */
const MAX_LEAD = 8;

/** Cover: a dial to the contact of a fresh random identity. */
function decoy({ deployment }: Dialing, random: Random): Dial {
  const table = { deployment, size: 1, suite: 1 } as const;
  const to = { table, count: 1, key: x25519(random(32), BASE), lifetime: 0 };
  return { to, card: dialedCard(to, random(32)), state: "due" };
}

/** Looks for the dial's answer and for its last row, if any. It searches to the end in any case. */
function search(dial: Dial, rows: Uint8Array[], own: Uint8Array | undefined): void {
  let intact = false;
  for (const row of rows) {
    const position = placement(dial.card, row);
    intact = equal(row, own ?? zeros(row.length)) || intact;
    // The first position stands: whoever steals the identity later can make marks too.
    if (position !== undefined && dial.state !== "answered") {
      dial.card = { ...dial.card, position };
      dial.state = "answered";
    }
  }
  if (own && dial.state === "posted") dial.state = intact ? "intact" : "spoiled";
}

/** Notes that a dial's row, or its answer, may not have got through. */
function spoil(dial: Dial): void {
  if (dial.state === "posted" || dial.state === "intact") dial.state = "spoiled";
}

/**
 * Posts one row in each of `dialing.epochs` epochs, and reads every board up to the last one's. It
 * keeps the tally's dial current, and gives cover one too, so that its reports take as long.
 * It returns a reason only if it was stopped or could not begin.
 */
export async function takePart(
  link: Omit<WriteLink, "report">,
  dialing: Dialing,
  tally: Tally,
  report: (news: Waiting) => void,
): Promise<Reason | undefined> {
  const { random, stop } = link;
  const { epochs, period, retained } = dialing;
  const { dial, lead } = await paced(stop, SEAL_PACE, () => {
    const cover = decoy(dialing, random);
    const window = Math.min(Math.max(epochs - 2, 1), MAX_LEAD);
    return { dial: (tally.dial ??= cover), lead: toUint(random(4)) % window };
  });
  let round = 0;
  let posts = 0;
  /** The epoch of the last post, and that of the first board not yet read. */
  let posted: bigint | undefined;
  let next: bigint | undefined;
  /** The dial's last row. */
  let last = { epoch: 0n, row: zeros(0) };

  const tell = (delayed: boolean) => {
    report({ state: "dialing", delayed, round, posts });
  };

  /** Waits until the servers agree on an epoch in which this run has not posted. */
  const newEpoch = async (): Promise<Epoch | Reason> => {
    while (!stop.aborted) {
      const now = await askEpoch(link, dialing, retained, () => {
        tell(true);
      });
      const refused = typeof now === "string";
      if (!refused) posts = now.posts;
      if (!refused && now.epoch !== posted) return now;
      const delayed = refused && now !== "early";
      // Once the run has begun, no refusal ends it.
      if (delayed && next === undefined && !passing(now)) return now;
      tell(delayed);
      await sleep(stop, Math.min(Math.max(period / 20, 50), 30_000));
    }
    return "stopped";
  };

  for (; ; round++) {
    let now = await newEpoch();
    if (typeof now === "string") return now;
    next ??= now.epoch;
    if (next < now.oldest || next > now.epoch) {
      // Boards are lost, or both servers were restored. The answer may have been on one of them.
      next = now.oldest < now.epoch ? now.oldest : now.epoch;
      spoil(dial);
    }
    for (; next < now.epoch; next++) {
      const rows = await askBoard(link, dialing, next);
      if (!rows) break; // One server can withhold a board, so it is asked for again (D13).
      const own = last.epoch === next ? last.row : undefined;
      await paced(stop, PACE + ROW_PACE * rows.length, () => {
        search(dial, rows, own);
      });
    }
    if (round === epochs) {
      // The journalist was silent only if every board was read, and one of them followed the dial's.
      if (next < now.epoch || next <= last.epoch + 1n) spoil(dial);
      return stop.aborted ? "stopped" : undefined;
    }

    // A dial is sealed for one epoch (D5), which may have ended meanwhile.
    now = await newEpoch();
    if (typeof now === "string") return now;
    const epoch = (posted = now.epoch);
    const row = await paced(stop, SEAL_PACE, () => {
      const cover = decoy(dialing, random);
      const wanted = dial.state === "due" || dial.state === "spoiled";
      const due = wanted && round >= lead && !isOutdated(dial.card);
      const { to, card } = due ? dial : cover;
      const row = sealDial(to, epoch, card.secret, zeros(0), random);
      if (due) [dial.state, last] = ["posted", { epoch, row }];
      report({ state: "dialing", delayed: false, round: round + 1, posts });
      return row;
    });
    // A server can make a post fail, or only say so. The board shows whether the row arrived.
    await deliver({ ...link, report: () => undefined }, BOARD, () =>
      beginPost(dialing, row, random),
    );
  }
}
