// The worker, which does all the computing and all the requests of one job. The cover script and
// the tip page carry the same bytes of it.

import type { Command, Report } from "./job.js";
import { run } from "./run.js";

const stop = new AbortController();

function report(news: Report): void {
  postMessage(news);
}

onmessage = ({ data: job }: MessageEvent<Command>) => {
  // An exception becomes the worker's error event, which the page turns into a result.
  if (job) run(job, stop.signal, report).then(report, reportError);
  else stop.abort();
};

postMessage(true); // the page waits for this before it sends the job
