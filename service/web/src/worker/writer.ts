// The page's handle on a worker.

import type { Outcome, Progress } from "../network/deliver.js";
import type { Command, Job, Report } from "./job.js";

/** The bundle of main.ts, which the build puts here. */
declare const WORKER_SOURCE: string;

/** The part of the Trusted Types API that is used here. */
interface Policy {
  createScriptURL(input: string): string;
}
declare const trustedTypes: { createPolicy(name: string, rules: Policy): Policy } | undefined;

/** An outcome, or "crashed" as the reason if the worker could not start or threw an exception. */
export type Result = Outcome | { state: "failed" | "unknown"; reason: "crashed" };

export interface Writer {
  /** Makes one write. Wait for it before the next. It never rejects. */
  write(job: Job, onProgress?: (progress: Progress) => void): Promise<Result>;
  /** Makes the running write give up. Its result says whether that was in time. */
  stop(): void;
  /** Ends the worker and its requests at once. A running write never gets a result. */
  close(): void;
}

let policy: Policy | undefined;

/**
 * A worker from a data: URL needs no request, is covered by the page script's integrity hash, and
 * has an opaque origin. Its requests therefore say `Origin: null`, and a server cannot sort tips
 * from cover by the site that they came from.
 */
function spawn(): Worker {
  const createScriptURL = () => `data:text/javascript,${encodeURIComponent(WORKER_SOURCE)}`;
  policy ??=
    typeof trustedTypes === "undefined"
      ? { createScriptURL }
      : trustedTypes.createPolicy("express", { createScriptURL });
  return new Worker(policy.createScriptURL(""));
}

/** Returns a writer. Its worker starts with the first write. */
export function newWriter(): Writer {
  let worker: Worker | undefined;
  const close = () => {
    worker?.terminate();
    worker = undefined;
  };
  return {
    write: (job, onProgress) =>
      new Promise((resolve) => {
        let started = false;
        const crash = () => {
          close();
          resolve({ state: started ? "unknown" : "failed", reason: "crashed" });
        };
        try {
          worker ??= spawn();
          worker.onerror = crash;
          worker.onmessage = ({ data }: MessageEvent<Report>) => {
            started = true;
            if ("delayed" in data) onProgress?.(data);
            else resolve(data);
          };
          worker.postMessage(job satisfies Command);
        } catch {
          crash();
        }
      }),
    stop: () => worker?.postMessage(null satisfies Command),
    close,
  };
}
