// What a source and cover both do when they try again.

import type { Job, Tally } from "./job.js";

/**
 * The job that sends what an earlier one did not. A visit is made again in full, with cover in
 * place of the letters that have arrived. Anything shorter would show whether its dial was answered,
 * and which table its letters are for. Other jobs go on from the write that failed.
 */
export function retry(job: Job, { done, arrived, dial = job.dial }: Tally): Job {
  if (!job.dialing) return { ...job, turns: job.turns.slice(done) };
  const sent = job.turns.filter(({ letter }) => letter).slice(0, arrived);
  const turns = job.turns.map((turn) => (sent.includes(turn) ? { table: turn.table } : turn));
  if (!job.dial || !dial) return { ...job, turns };
  return { ...job, turns, dial: dial.state === "answered" ? dial : { ...dial, state: "due" } };
}
