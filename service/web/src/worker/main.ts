// The worker, which does all the computing and all the requests of a write. The cover script and
// the tip page carry the same bytes of it.

import { deliver, type Outcome } from "../network/deliver.js";
import { zeros, type Random } from "../protocol/bytes.js";
import { coverCard, seal, slot } from "../protocol/seal.js";
import type { Command, Job, Report } from "./job.js";

/** Five minutes. */
const PATIENCE = 300_000;

const random: Random = (n) => crypto.getRandomValues(new Uint8Array(n));

function report(news: Report): void {
  postMessage(news);
}

async function run({ servers, table, letter }: Job, stop: AbortSignal): Promise<Outcome> {
  // This line is the only difference between a real write and a cover write.
  const { card, index, message } = letter ?? {
    card: coverCard(table, random),
    index: 0,
    message: zeros(0),
  };
  const to = slot(card, index);
  const link = { servers, random, patience: PATIENCE + table.size / 8, stop, report };
  return deliver(link, table, to.address, seal(to, message, random));
}

let running: AbortController | undefined;

onmessage = ({ data: job }: MessageEvent<Command>) => {
  running?.abort();
  if (job) {
    running = new AbortController();
    // An exception becomes the worker's error event, which the page turns into an outcome.
    run(job, running.signal).then(report, reportError);
  }
};
