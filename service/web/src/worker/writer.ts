// The page's side of a job: it starts a worker, and passes on what the worker says.

import type { Command, Job, News, Report, Result } from "./job.js";

/** The bundle of main.ts, which the build puts here. */
declare const WORKER_SOURCE: string;

/** The part of the Trusted Types API that is used here. Both functions ignore their input. */
interface Policy {
  createHTML(input: string): string;
  createScriptURL(input: string): string;
}
declare const trustedTypes: { createPolicy(name: string, rules: Policy): Policy } | undefined;

/** The milliseconds that the first worker of a job gets to start, and the last. */
const FIRST_START_LIMIT = 4000;
const LAST_START_LIMIT = 64_000;

const RULES: Policy = {
  createHTML: () => "",
  createScriptURL: () => `data:text/javascript,${encodeURIComponent(WORKER_SOURCE)}`,
};
let policy: Policy | undefined;

/**
 * Starts a worker that tells a server as little as it can about the window that it runs in.
 *
 * A worker from a data: URL needs no request, is covered by the page script's integrity hash, and
 * has an opaque origin. Its requests therefore say `Origin: null` on every site.
 *
 * A credentialless frame, in a browser that has them, shares no connection or TLS session with
 * earlier pages. Without it, a reader would reuse those and a source in a new window would not.
 */
async function spawn(frame: HTMLIFrameElement): Promise<Worker> {
  policy ??=
    typeof trustedTypes === "undefined" ? RULES : trustedTypes.createPolicy("express", RULES);
  if ("credentialless" in frame) {
    frame.credentialless = true;
    // The setting applies to a document that the frame loads, and not to its first, blank one.
    frame.srcdoc = policy.createHTML("");
    await new Promise((resolve) => {
      frame.onload = resolve;
      document.head.append(frame);
    });
  }
  // On a busy machine Chromium sometimes fails to start a worker in a new frame, and may not say so.
  // A worker gets its job only when it has spoken, so another can safely take its place.
  for (let limit = FIRST_START_LIMIT; limit <= LAST_START_LIMIT; limit *= 2) {
    const worker = new (frame.contentWindow ?? window).self.Worker(policy.createScriptURL(""));
    const event = await new Promise<{ data?: unknown; type: string } | undefined>((resolve) => {
      worker.onmessage = worker.onerror = resolve;
      setTimeout(resolve, limit);
    });
    if (event?.data) return worker;
    worker.terminate();
  }
  throw new Error("no worker started");
}

/**
 * Runs a job in a worker of its own, and never rejects. The signal makes the job give up, and the
 * result then says whether that was in time.
 */
export async function write(
  job: Job,
  stop: AbortSignal,
  onProgress?: (report: Report<News>) => void,
): Promise<Report<Result>> {
  const frame = document.createElement("iframe");
  let last: Report<News> | undefined;
  let worker: Worker | undefined;
  const halt = () => worker?.postMessage(null satisfies Command);
  try {
    const started = (worker = await spawn(frame));
    return await new Promise((resolve, reject) => {
      started.onerror = reject;
      started.onmessage = ({ data: { news, ...tally } }: MessageEvent<Report>) => {
        if ("delayed" in news) {
          last = { news, ...tally };
          onProgress?.(last);
        } else resolve({ news, ...tally });
      };
      started.postMessage(job satisfies Command);
      stop.addEventListener("abort", halt);
      if (stop.aborted) halt();
    });
  } catch {
    const state = last && last.news.state !== "dialing" ? "unknown" : "failed";
    return { done: 0, arrived: 0, ...last, news: { state, reason: "crashed" } };
  } finally {
    stop.removeEventListener("abort", halt);
    worker?.terminate();
    frame.remove();
  }
}
