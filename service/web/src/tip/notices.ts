// What the source is told about a send. Only a write that both servers confirmed is called
// delivered, and only one that can never take effect is called not sent.

import type { Progress } from "../network/deliver.js";
import type { Dial, Dialing, Result, Waiting } from "../worker/job.js";
import { duration, isolated, say } from "./words.js";

export interface Notice {
  tone: "busy" | "good" | "warn" | "bad";
  title: string;
  paragraphs: string[];
  /** A card or a code for the source to keep. */
  token?: string;
}

/** How far a tip has come. */
export interface Standing {
  /** The parts that both servers have confirmed. */
  arrived: number;
  parts: number;
  /** The number of the mailbox at which to start next time, if the card has several. */
  next?: number;
  /** What to say of a card or a code that the source is given. */
  keep?: string[];
  /** The milliseconds that another attempt takes, if it is a visit. */
  wait?: number;
}

type Setback = Exclude<Result, { state: "written" }>;

/** Whether the same letter may go again. After a rejection or its date, it would fare no better. */
export function canRetry(result: Result): boolean {
  return result.state === "failed" && result.reason !== "audit" && result.reason !== "outdated";
}

/** The notice for a dial whose round began `elapsed` milliseconds ago. */
export function waitingNotice(
  { delayed, round, posts }: Waiting,
  { epochs, period, quorum }: Dialing,
  state: Dial["state"],
  elapsed: number,
  resumable = true,
): Notice {
  const rounds = { round: Math.max(round, 1), rounds: epochs };
  const left = (epochs - rounds.round) * period + Math.max(period - elapsed, period / 10);
  let time = say("wait.time", { ...rounds, time: duration(left) });
  // A round that has run its time by a quarter and by ten seconds is waiting for something else.
  if (elapsed > 1.25 * period + 10_000) {
    time =
      posts < quorum ? say("wait.quiet", { ...rounds, posts, quorum }) : say("wait.late", rounds);
  }
  const paragraphs = [
    say(`wait.${state}`),
    delayed ? say("send.retrying") : time,
    say(resumable ? "wait.open" : "send.open"),
  ];
  return { tone: "busy", title: say("wait.title"), paragraphs };
}

/** The notice for write number `done` of `total`, counted from 0. `decoys` means that none is real. */
export function sendingNotice(
  { state, delayed }: Progress,
  done: number,
  total: number,
  decoys: boolean,
): Notice {
  const doing = {
    sending: say(delayed ? "send.retrying" : "send.sending"),
    proving: say(delayed ? "send.unconfirmed" : "send.confirming"),
  }[state];
  const part = total > 1 ? `${say("send.part", { part: done + 1, parts: total })} ` : "";
  return {
    tone: "busy",
    title: say(decoys ? "send.decoysTitle" : "send.title"),
    paragraphs: [...(decoys ? [say("send.decoys")] : []), part + doing, say("send.open")],
  };
}

export function resultNotice(
  result: Result,
  { arrived, parts, next, keep = [], wait }: Standing,
): Notice {
  const later = next === undefined ? [] : [say("keep.next", { number: next })];
  if (result.state === "written") {
    const again = next === undefined ? [say("delivered.single")] : later;
    const paragraphs = [
      say("delivered.text", { n: parts }),
      say("delivered.browser"),
      ...keep,
      ...again,
    ];
    return { tone: "good", title: say("delivered.title"), paragraphs };
  }
  const usable = result.reason !== "outdated";
  if (result.state === "unknown") {
    const which =
      parts === 1 ? say("doubt.whole") : say("doubt.part", { part: arrived + 1, parts });
    const advice = usable
      ? [say(next === undefined ? "doubt.single" : "doubt.again"), ...later]
      : [];
    return {
      tone: "warn",
      title: say("doubt.title"),
      paragraphs: [`${doubt(result)} ${which}`, ...keep, ...advice],
    };
  }
  if (arrived === 0) {
    // Cover tries again half of the time, so each further attempt halves the crowd.
    const own = ["stopped", "crashed", "outdated"].includes(result.reason);
    const paragraphs = [
      cause(result),
      say("failed.nothing"),
      ...(own ? [] : [say("failed.persisting")]),
      ...keep,
    ];
    return {
      tone: result.reason === "stopped" ? "warn" : "bad",
      title: say("failed.title"),
      paragraphs,
    };
  }
  const paragraphs = [say("partial.text", { n: arrived, parts }), cause(result)];
  if (canRetry(result)) paragraphs.push(say("partial.open"));
  if (wait) paragraphs.push(say("partial.wait", { time: duration(wait) }));
  return {
    tone: "warn",
    title: say("partial.title"),
    paragraphs: [...paragraphs, ...keep, ...(usable ? later : [])],
  };
}

/** Why a write failed, and what to do. */
function cause({ reason }: Setback): string {
  switch (reason) {
    case "stopped":
    case "unanswered":
    case "lost":
    case "outdated":
    case "unavailable":
    case "audit":
    case "crashed":
      return say(`failed.${reason}`);
    default:
      return say("failed.refused", { code: isolated(reason) });
  }
}

/** Why a write's outcome is unknown. */
function doubt({ reason }: Setback): string {
  switch (reason) {
    case "stopped":
    case "outdated":
    case "unavailable":
    case "crashed":
      return say(`doubt.${reason}`);
    default:
      return say("doubt.refused", { code: isolated(reason) });
  }
}
