// The page's elements, and the panel for progress and results. All text goes in as text.

import type { Notice } from "./notices.js";

function find<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`Express: the page needs a ${type.name} #${id}`);
  return element;
}

const block = (id: string) => find(id, HTMLElement);

export const page = {
  words: find("words", HTMLScriptElement),
  unavailable: block("unavailable"),
  unavailableWhy: block("unavailable-why"),
  signal: block("signal"),
  form: find("form", HTMLFormElement),
  to: block("to"),
  toHint: block("to-hint"),
  toNote: block("to-note"),
  contacts: [...document.querySelectorAll<HTMLInputElement>("#to input:not(#to-card)")],
  /** The choice to paste a card. A page without contacts has no other, and so lacks it. */
  toCard: document.querySelector<HTMLInputElement>("#to-card"),
  cardField: block("card-field"),
  card: find("card", HTMLTextAreaElement),
  cardNote: block("card-note"),
  unusedField: block("unused-field"),
  unused: find("unused", HTMLInputElement),
  unusedNote: block("unused-note"),
  startField: block("start-field"),
  start: find("start", HTMLInputElement),
  startNote: block("start-note"),
  message: find("message", HTMLTextAreaElement),
  files: block("files"),
  file: find("file", HTMLInputElement),
  add: find("add", HTMLButtonElement),
  fileNote: block("file-note"),
  roomNote: block("room-note"),
  reuse: block("reuse"),
  readField: block("read-field"),
  read: find("read", HTMLInputElement),
  readNote: block("read-note"),
};

const panel = block("status");
const title = block("status-title");
const text = block("status-text");
const token = block("token");
const bar = find("progress", HTMLProgressElement);
const actions = block("actions");

/** Makes an element. A string among its children becomes text. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** Puts a note under a control. A bad one also marks the control as invalid. */
export function annotate(
  control: HTMLElement,
  note: HTMLElement,
  words = "",
  tone: "good" | "warn" | "bad" | "" = "",
): void {
  // A screen reader speaks a live region again whenever it is written.
  if (note.textContent !== words) note.textContent = words;
  note.className = `note ${tone}`;
  control.setAttribute("aria-invalid", String(tone === "bad"));
}

export interface Action {
  label: string;
  primary?: boolean;
  run: () => void;
}

/** Shows the panel in place of the form, and moves the focus to it. */
export function showPanel(notice: Notice, choices: Action[]): void {
  updatePanel(notice);
  actions.replaceChildren(
    ...choices.map(({ label, primary, run }) => {
      const button = element("button", primary ? "" : "plain", label);
      button.type = "button";
      button.addEventListener("click", run);
      return button;
    }),
  );
  page.form.hidden = true;
  panel.hidden = false;
  title.focus();
  panel.scrollIntoView({ block: "nearest" });
}

/** Changes the panel's words and progress, and leaves the focus where it is. */
export function updatePanel(notice: Notice, fraction = 0): void {
  panel.className = `panel ${notice.tone}`;
  title.textContent = notice.title;
  bar.hidden = notice.tone !== "busy";
  bar.value = fraction;
  token.textContent = notice.token ?? "";
  // A screen reader then speaks only the paragraphs that have changed.
  while (text.children.length > notice.paragraphs.length) text.lastChild?.remove();
  notice.paragraphs.forEach((words, i) => {
    const paragraph = text.children.item(i) ?? text.appendChild(element("p", ""));
    if (paragraph.textContent !== words) paragraph.textContent = words;
  });
}

export function showForm(): void {
  page.unavailable.hidden = true;
  panel.hidden = true;
  token.textContent = "";
  page.form.hidden = false;
}
