// The list of a tip's files: each with a name that the source can change, and what was found in it.

import { findMetadata, type Finding } from "../metadata/index.js";
import { MAX_FILES, type Enclosure } from "../protocol/envelope.js";
import { MAX_DOCUMENT } from "../protocol/errors.js";
import { readName, visibleName } from "./draft.js";
import { annotate, element, page } from "./view.js";
import { isolated, say, size } from "./words.js";

interface Row {
  /** The file as it was when it was checked. These bytes are sent, whatever becomes of it. */
  data: Uint8Array;
  item: HTMLLIElement;
  label: HTMLLabelElement;
  name: HTMLInputElement;
  note: HTMLElement;
  remove: HTMLButtonElement;
}

function describe(findings: Finding[]): HTMLElement {
  if (findings.length === 0) return element("p", "note", say("hidden.none"));
  const list = element(
    "ul",
    "",
    ...findings.map((kind) => element("li", "", say(`hidden.${kind}`))),
  );
  const heading = element("p", "", element("strong", "", say("hidden.found")));
  return element("div", "caution", heading, list, element("p", "", say("hidden.advice")));
}

export class Files {
  private rows: Row[] = [];
  private made = 0;
  /** While files are being added: whether any of them has something to tell the source. */
  adding: Promise<boolean> | undefined;

  constructor(private readonly changed: () => void) {}

  /** Reads and checks the files, after any that are still being added. */
  add(files: File[]): void {
    const adding = (async (earlier) => {
      let remarkable = (await earlier) ?? false;
      this.remark([say("files.checking")]);
      const refusals = new Set<string>();
      for (const file of files) {
        const found = await this.addOne(file);
        if (typeof found === "string") refusals.add(found);
        remarkable ||= found.length > 0;
      }
      this.remark([...refusals], "bad");
      this.changed();
      return remarkable;
    })(this.adding);
    this.adding = adding;
    void adding.finally(() => {
      if (this.adding === adding) this.adding = undefined;
    });
  }

  /** Returns what was found in the file, or why it was not added. */
  private async addOne(file: File): Promise<Finding[] | string> {
    const name = isolated(visibleName(file.name));
    const total = this.rows.reduce((sum, { data }) => sum + data.length, file.size);
    if (this.rows.length === MAX_FILES) return say("files.tooMany", { n: MAX_FILES });
    if (total > MAX_DOCUMENT) return say("files.tooLarge", { name, size: size(MAX_DOCUMENT) });
    if (file.size === 0) return say("files.empty", { name });
    const buffer = await file.arrayBuffer().catch(() => undefined);
    if (!buffer) return say("files.unreadable", { name });
    const data = new Uint8Array(buffer);
    const findings = await findMetadata(data);
    this.append(visibleName(file.name), data, describe(findings));
    return findings;
  }

  private append(value: string, data: Uint8Array, details: HTMLElement): void {
    const id = `file-${++this.made}`;
    const label = Object.assign(element("label", ""), { htmlFor: id });
    // A spelling checker or a translator may send what it is given to a server.
    const plain = { spellcheck: false, translate: false, dir: "auto" };
    const name = Object.assign(element("input", ""), { id, type: "text", value, ...plain });
    const note = Object.assign(element("p", "note"), { id: `${id}-note` });
    details.id = `${id}-details`;
    name.setAttribute("aria-describedby", `${note.id} ${details.id}`);
    const remove = Object.assign(element("button", "link", say("files.remove")), {
      type: "button",
    });
    const item = element("li", "", label, element("div", "row", name, remove), note, details);
    const row = { data, item, label, name, note, remove };
    remove.addEventListener("click", () => {
      this.keep(this.rows.filter((other) => other !== row));
      page.add.focus();
      this.changed();
    });
    this.keep([...this.rows, row]);
    page.files.append(item);
    // A screen reader then speaks the name and the findings.
    if (document.activeElement === page.add) name.focus();
  }

  private keep(rows: Row[]): void {
    for (const row of this.rows) if (!rows.includes(row)) row.item.remove();
    this.rows = rows;
    rows.forEach(({ data, label, remove }, i) => {
      label.textContent = say("files.name", { number: i + 1, size: size(data.length) });
      remove.ariaLabel = say("files.removeNamed", { number: i + 1 });
    });
  }

  private remark(sentences: string[], tone = ""): void {
    page.fileNote.className = `note ${tone}`;
    page.fileNote.textContent = sentences.join(" ");
  }

  clear(): void {
    this.keep([]);
    this.remark([]);
  }

  /** Updates each name's note, and returns the files if every name can be sent. */
  review(): Enclosure[] | undefined {
    const files = this.rows.flatMap(({ data, name: input, note }) => {
      const name = readName(input.value);
      if (typeof name === "string") annotate(input, note, name, "bad");
      else annotate(input, note);
      return typeof name === "string" ? [] : [{ name, data }];
    });
    return files.length === this.rows.length ? files : undefined;
  }
}
