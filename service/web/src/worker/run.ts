// A job from its first request to its last. The page has no part in it, so neither what the page
// draws nor how busy it is decides when a request leaves.

import { deliver, type Outcome } from "../network/deliver.js";
import { routeOf } from "../network/post.js";
import { random, zeros } from "../protocol/bytes.js";
import { isOutdated } from "../protocol/card.js";
import { coverCard, seal, slot } from "../protocol/seal.js";
import { beginWrite } from "../protocol/write.js";
import { takePart } from "./epochs.js";
import type { Job, News, Report, Tally } from "./job.js";

/** Five minutes. */
const PATIENCE = 300_000;

export async function run(
  { servers, dialing, dial, turns }: Job,
  stop: AbortSignal,
  onProgress: (report: Report<News>) => void,
): Promise<Report<Outcome>> {
  const tally: Tally = { done: 0, arrived: 0, dial };
  const report = (news: News) => {
    onProgress({ news, ...tally });
  };
  const link = { servers, random, patience: PATIENCE, stop, report };
  const reason = dialing && (await takePart(link, dialing, tally, report));
  if (reason) return { news: { state: "failed", reason }, ...tally };

  // A write to a card that was never registered would expose it (G10), so cover takes its turn.
  if (dial && dial.state !== "answered") {
    const silence = dial.state === "intact" ? "unanswered" : "lost";
    tally.lapse = { state: "failed", reason: isOutdated(dial.card) ? "outdated" : silence };
  }
  for (const { table, letter } of turns) {
    // The date counts only before a write and after it, and changes no request (section 21.4).
    if (letter && isOutdated(letter.card)) tally.lapse ??= { state: "failed", reason: "outdated" };
    const real = letter && !tally.lapse ? { ...letter, card: dial?.card ?? letter.card } : null;
    const news = await deliver(
      { ...link, patience: PATIENCE + table.size / 8 },
      routeOf(table),
      () => {
        const cover = { card: coverCard(table, random), index: 0, message: zeros(0) };
        // This line is the only difference between a real write and a cover write.
        const { card, index, message } = real ?? cover;
        const to = slot(card, index);
        return beginWrite(to, seal(to, message, random), random);
      },
    );
    if (real) {
      if (news.state !== "written") tally.lapse = news;
      else if (isOutdated(real.card)) tally.lapse = { state: "unknown", reason: "outdated" };
      else tally.arrived++;
    }
    if (news.state !== "written") return { news, ...tally };
    tally.done++;
  }
  return { news: { state: "written" }, ...tally };
}
