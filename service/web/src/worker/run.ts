// A job from its first write to its last. The page has no part in it, so neither what the page
// draws nor how busy it is decides when a request leaves.

import { deliver, type Outcome, type Progress } from "../network/deliver.js";
import { random, zeros } from "../protocol/bytes.js";
import { coverCard, seal, slot } from "../protocol/seal.js";
import type { Job, Report } from "./job.js";

/** Five minutes. */
const PATIENCE = 300_000;

export async function run(
  { servers, table, letters }: Job,
  stop: AbortSignal,
  onProgress: (report: Report<Progress>) => void,
): Promise<Report<Outcome>> {
  let done = 0;
  const report = (progress: Progress) => {
    onProgress([progress, done]);
  };
  const link = { servers, random, patience: PATIENCE + table.size / 8, stop, report };
  for (const letter of letters) {
    const outcome = await deliver(link, table, () => {
      const cover = { card: coverCard(table, random), index: 0, message: zeros(0) };
      // This line is the only difference between a real write and a cover write.
      const { card, index, message } = letter ?? cover;
      const to = slot(card, index);
      return [to.address, seal(to, message, random)];
    });
    if (outcome.state !== "written") return [outcome, done];
    done++;
  }
  return [{ state: "written" }, done];
}
