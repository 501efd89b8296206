// Reads the form, and keeps its notes current as the source types.

import { random } from "../protocol/bytes.js";
import type { Card } from "../protocol/card.js";
import { dialedCard } from "../protocol/contact.js";
import { capacity, parts, place } from "../protocol/document.js";
import { documentLength, encodeEnvelope } from "../protocol/envelope.js";
import { checkDate, checkUnused, readStart, readTarget } from "./draft.js";
import type { Problem, Site, Target } from "./draft.js";
import { Files } from "./files.js";
import { Ledger } from "./ledger.js";
import { usualParts } from "./plan.js";
import { annotate, page } from "./view.js";
import { date, duration, say, size } from "./words.js";

/** A form with nothing wrong in it. */
export interface Draft extends Target {
  next: number;
  document(): Uint8Array;
}

export class Form {
  readonly ledger = new Ledger();
  readonly files = new Files(() => this.review());
  /** The last reading of the card. A search can take a moment, and every keystroke reviews the form. */
  private reading: { text: string; target: Target | Problem } | undefined;

  constructor(private readonly site: Site) {
    page.toHint.textContent = say("to.wait", { time: this.wait() });
  }

  /**
   * Updates every note, and returns the draft if it can be sent. With `sending`, what is still
   * missing counts as a mistake too, and the first mistake gets the focus.
   */
  review(sending = false): Draft | undefined {
    const pasting = page.toCard?.checked ?? true;
    page.cardField.hidden = page.reuse.hidden = !pasting;
    page.toHint.hidden = pasting;
    const chosen = this.checkContact(pasting, sending);
    const target = pasting ? this.checkCard(sending) : chosen;
    const unused = this.checkCode(pasting ? target : undefined, sending);
    const next = this.checkStart(pasting ? target?.card : undefined);

    const text = page.message.value;
    const message = new TextEncoder().encode(text.trim() === "" ? "" : text);
    const files = this.files.review();
    const needed = this.checkRoom(target, files && documentLength(message, files), sending);

    const complete = target && unused && files && next !== undefined && needed !== undefined;
    const reused =
      complete &&
      this.ledger.hasAny(target.card, place(target.card, { next, unread: 0 }, needed)[0]);
    if (this.checkReuse(reused === true, sending) && complete) {
      return {
        ...target,
        next,
        document: () => (files.length > 0 ? encodeEnvelope(message, files) : message),
      };
    }
    const mistakes = page.form.querySelectorAll<HTMLElement>('[aria-invalid="true"]');
    const first = [...mistakes].find((control) => !control.closest("[hidden]"));
    if (sending) (first?.querySelector("input") ?? first)?.focus();
    return undefined;
  }

  /** How long a visit that dials takes, if every epoch ends on time. */
  private wait(): string {
    const { epochs = 0, period = 0 } = this.site.visit?.dialing ?? {};
    return duration(epochs * period);
  }

  /** Returns a new dial to the contact that is chosen, if one is. */
  private checkContact(pasting: boolean, sending: boolean): Target | undefined {
    const to = this.site.contacts.find((_, i) => page.contacts[i].checked);
    if (to || pasting) annotate(page.to, page.toNote);
    else if (sending) annotate(page.to, page.toNote, say("to.missing"), "bad");
    if (!to) return undefined;
    const card = dialedCard(to, random(32));
    return { card, dial: { to, card, state: "due" } };
  }

  private checkCard(sending: boolean): Target | undefined {
    const text = page.card.value;
    if (this.reading?.text !== text) {
      this.reading = { text, target: readTarget(text, this.site) };
      page.unused.checked = false;
    }
    const target = checkDate(this.reading.target);
    if (typeof target !== "string") {
      const { card, dial } = target;
      const accepted = dial
        ? say("code.accepted", { time: this.wait() })
        : say("card.accepted", { size: size(capacity(card)), n: card.count });
      const until = card.expires ? ` ${say("card.until", { date: date(card.expires) })}` : "";
      annotate(page.card, page.cardNote, accepted + until, "good");
      return target;
    }
    // Half a card is not a mistake while it is being typed.
    const typing = document.activeElement === page.card && page.card.ariaInvalid !== "true";
    if (!sending && (typing || text === "")) annotate(page.card, page.cardNote);
    else annotate(page.card, page.cardNote, target, "bad");
    return undefined;
  }

  /** Whether what was pasted may be used: a code needs the source's word that it is unused. */
  private checkCode(target: Target | undefined, sending: boolean): boolean {
    page.unusedField.hidden = !target?.dial;
    const problem = target && checkUnused(target, page.unused.checked);
    if (problem && sending) annotate(page.unused, page.unusedNote, problem, "bad");
    else annotate(page.unused, page.unusedNote);
    return !problem;
  }

  private checkStart(card: Card | undefined): number | undefined {
    page.startField.hidden = !card || card.count === 1;
    const next = card && card.count > 1 ? readStart(page.start.value, card) : 0;
    if (typeof next === "string") {
      annotate(page.start, page.startNote, next, "bad");
      return undefined;
    }
    annotate(page.start, page.startNote);
    return next;
  }

  /** Returns the number of writes that a document of this length takes. */
  private checkRoom(target: Target | undefined, length: number | undefined, sending: boolean) {
    const note = annotate.bind(null, page.message, page.roomNote);
    if (length === 0 && sending) note(say("room.missing"), "bad");
    else if (!target || !length) note();
    else if (length > capacity(target.card)) {
      note(say("room.over", { size: size(length - capacity(target.card)) }), "bad");
    } else {
      const { card, dial } = target;
      const needed = parts(card, length);
      const used = say("room.used", { used: size(length), size: size(capacity(card)) });
      const usual = this.site.visit && dial ? usualParts(this.site.visit, card.table) : undefined;
      if (usual === undefined) note(`${used} ${say("room.parts", { n: needed })}`);
      else if (needed <= usual) note(used);
      else {
        const hidden = size((usual * capacity(card)) / card.count);
        note(`${used} ${say("room.standsOut", { size: hidden })}`, "warn");
      }
      return needed;
    }
    return undefined;
  }

  /** A mailbox written to during this visit is used again only on the owner's word (section 18.2). */
  private checkReuse(reused: boolean, sending: boolean): boolean {
    page.readField.hidden = !reused;
    if (!reused) page.read.checked = false;
    const allowed = !reused || page.read.checked;
    const afresh = page.toCard ? ` ${say("reuse.afresh")}` : "";
    if (allowed || !sending) annotate(page.read, page.readNote);
    else annotate(page.read, page.readNote, say("reuse.refused") + afresh, "bad");
    return allowed;
  }
}
