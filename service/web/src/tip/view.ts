// The page's elements, and the panel for progress and results. All text goes in as text.

import type { Notice } from "./words.js";

function find<T extends HTMLElement>(id: string, type: new () => T): T {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`Express: the page needs a ${type.name} #${id}`);
  return element;
}

const block = (id: string) => find(id, HTMLElement);

export const page = {
  unavailable: block("unavailable"),
  unavailableWhy: block("unavailable-why"),
  // A newsroom may keep a page that it edited before this warning existed.
  signal: document.getElementById("signal") ?? document.createElement("p"),
  form: find("form", HTMLFormElement),
  card: find("card", HTMLTextAreaElement),
  cardNote: block("card-note"),
  startField: block("start-field"),
  start: find("start", HTMLInputElement),
  startNote: block("start-note"),
  message: find("message", HTMLTextAreaElement),
  messageNote: block("message-note"),
  file: find("file", HTMLInputElement),
  remove: find("remove", HTMLButtonElement),
  fileNote: block("file-note"),
  readField: block("read-field"),
  read: find("read", HTMLInputElement),
  readNote: block("read-note"),
};

const panel = block("status");
const title = block("status-title");
const text = block("status-text");
const bar = find("progress", HTMLProgressElement);
const actions = block("actions");

/** Puts a note under a control. A bad one also marks the control as invalid. */
export function annotate(
  control: HTMLElement,
  note: HTMLElement,
  words = "",
  tone: "good" | "bad" | "" = "",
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
      const button = document.createElement("button");
      button.type = "button";
      button.className = primary ? "" : "plain";
      button.textContent = label;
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
  if (text.textContent === notice.paragraphs.join("")) return;
  text.replaceChildren(
    ...notice.paragraphs.map((words) => {
      const paragraph = document.createElement("p");
      paragraph.textContent = words;
      return paragraph;
    }),
  );
}

export function showForm(): void {
  page.unavailable.hidden = true;
  panel.hidden = true;
  page.form.hidden = false;
}
