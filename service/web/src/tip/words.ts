// What the source is told about a send. Only a write that both servers confirmed is called
// delivered, and only one that can never take effect is called not sent.

import type { Progress } from "../network/deliver.js";
import type { Result } from "../worker/writer.js";

export interface Notice {
  tone: "busy" | "good" | "warn" | "bad";
  title: string;
  paragraphs: string[];
}

/** How far a tip has come. */
export interface Tally {
  /** The parts that both servers have confirmed. */
  done: number;
  total: number;
  /** The number of the mailbox at which to start next time, if the card has several. */
  next?: number;
}

type Setback = Exclude<Result, { state: "written" }>;

/** Cover tries again half of the time, so each further attempt halves the crowd. */
const PERSISTING =
  "A server can refuse on purpose, to see who keeps trying. If it fails twice, come back another day.";

export function counted(n: number, one: string, many = `${one}s`): string {
  return `${n.toLocaleString("en")} ${n === 1 ? one : many}`;
}

export function bytes(n: number): string {
  return counted(n, "byte");
}

/** Whether the same letter may go again. After an audit's rejection it would be rejected again. */
export function canRetry(result: Result): boolean {
  return result.state === "failed" && result.reason !== "audit";
}

export function progressNotice({ state, delayed }: Progress, { done, total }: Tally): Notice {
  const part = total > 1 ? `Part ${done + 1} of ${total}. ` : "";
  const doing = {
    sending: [
      "Encrypting and sending to both servers.",
      "A server is busy or out of reach. Trying again.",
    ],
    proving: [
      "Waiting for both servers to confirm.",
      "A server has not confirmed yet. Still asking.",
    ],
  }[state][Number(delayed)];
  return {
    tone: "busy",
    title: "Sending your tip",
    paragraphs: [part + doing, "Keep this page open."],
  };
}

export function resultNotice(result: Result, tally: Tally): Notice {
  const { done, total, next } = tally;
  const note =
    next === undefined
      ? []
      : [
          `Next time you use this card, start at mailbox ${next}. This page will not remember that. Before you come round to a mailbox again, make sure that the journalist has read it.`,
        ];

  if (result.state === "written") {
    const again =
      next === undefined
        ? [
            "Do not use this card again until the journalist has read it. A second tip would destroy both.",
          ]
        : note;
    return {
      tone: "good",
      title: "Your tip was delivered",
      paragraphs: [
        `Both servers confirmed ${total > 1 ? `all ${total} parts` : "it"}. It is waiting for the journalist to collect it.`,
        ...again,
        "Go on using this browser as you usually do. The servers can see when you quit it or close a private window.",
      ],
    };
  }
  if (result.state === "unknown") {
    return {
      tone: "warn",
      title: "We could not confirm delivery",
      paragraphs: [
        `${doubt(result)} ${standing(tally)}`,
        next === undefined
          ? "Do not send to this card again until the journalist has checked it. If this tip did arrive, a second one would destroy both."
          : "To be sure, send the tip again from the next mailbox. The journalist may then get it twice.",
        ...note,
      ],
    };
  }
  if (done === 0) {
    return {
      tone: "bad",
      title: "Your tip was not sent",
      paragraphs: [
        cause(result),
        "Nothing reached the journalist’s mailbox, and your draft is still here.",
        ...(result.reason === "stopped" || result.reason === "crashed" ? [] : [PERSISTING]),
      ],
    };
  }
  return {
    tone: "warn",
    title: "Only part of your tip was sent",
    paragraphs: [
      `${done} of ${total} parts arrived, and cannot be taken back. The rest were not sent.`,
      cause(result),
      ...(canRetry(result)
        ? ["The rest can be sent only from this screen, so keep it open until you have done that."]
        : []),
      ...note,
    ],
  };
}

/** Why a write failed, and what to do. */
function cause({ reason }: Setback): string {
  switch (reason) {
    case "stopped":
      return "You stopped the sending.";
    case "unavailable":
      return "One of the two servers could not be reached. Check your connection, or try again later.";
    case "audit":
      return "The servers rejected it: the card is not registered with them, or one of them is faulty. Ask the journalist for a new card.";
    case "crashed":
      return "This browser could not run the encryption. Update it or try another, and tell the newsroom if that does not help.";
    default:
      return `A server refused it, with the code “${reason}”. Try again later, and tell the newsroom if it happens again.`;
  }
}

/** Why a write's outcome is unknown. */
function doubt({ reason }: Setback): string {
  switch (reason) {
    case "stopped":
      return "You stopped before both servers had answered.";
    case "unavailable":
      return "A server stopped answering at the last step.";
    case "crashed":
      return "This browser stopped the sending before both servers had answered.";
    default:
      return `The servers gave no clear answer (code “${reason}”).`;
  }
}

/** What is known of each part when the one after `done` is in doubt. */
function standing({ done, total }: Tally): string {
  if (total === 1) return "Your tip may or may not have arrived.";
  const before = done > 0 ? ` The ${done === 1 ? "one" : done} before it did.` : "";
  const after = done + 1 < total ? " The rest were not sent." : "";
  return `Part ${done + 1} of ${total} may or may not have arrived.${before}${after}`;
}
