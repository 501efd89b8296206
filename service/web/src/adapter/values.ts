// The JSON values of the adapter protocol (docs/adapter.md). A request of the wrong shape is the
// runner's fault, so it throws a plain error, which ends the program.

import { bytesToHex, hexToBytes } from "@noble/hashes/utils.js";
import type { Share } from "../protocol/audit.js";
import type { Board } from "../protocol/board.js";
import { pair, type Pair, type Party, type Random, type Suite } from "../protocol/bytes.js";
import { decodeCard, type Card } from "../protocol/card.js";
import type { Table } from "../protocol/codec.js";
import { decodeContact, type Contact } from "../protocol/contact.js";
import { check } from "../protocol/errors.js";
import { decodeElement, type Element } from "../protocol/field.js";
import type { Mailbox } from "../protocol/owner.js";

const SNIP = ["f0", "g0", "h0", "h1", "h2"];

/** A JSON value in a request. */
export class Value {
  constructor(
    private readonly json: unknown,
    /** The suite of the request's operation. */
    readonly suite: Suite = 1,
    private readonly path = "request",
  ) {}

  private wrong(expected: string): Error {
    return new Error(`${this.path} is not ${expected}`);
  }

  get(name: string | number): Value {
    if (typeof this.json !== "object" || this.json === null) throw this.wrong("an object");
    return new Value(
      (this.json as Record<string, unknown>)[name],
      this.suite,
      `${this.path}.${name}`,
    );
  }

  list(): Value[] {
    if (!Array.isArray(this.json)) throw this.wrong("a list");
    return this.json.map((_, i) => this.get(i));
  }

  pair<T>(read: (value: Value) => T): Pair<T> {
    return pair((b) => read(this.get(b)));
  }

  text(): string {
    if (typeof this.json !== "string") throw this.wrong("a string");
    return this.json;
  }

  number(): number {
    if (typeof this.json !== "number") throw this.wrong("a number");
    return this.json;
  }

  /** A number or a u64 that only suite 2 or section 21 has, and that is otherwise 0. */
  optional(): number {
    return Number(this.json ?? 0);
  }

  /** The same value, for an operation of another suite. */
  inSuite(suite: Suite): Value {
    return new Value(this.json, suite, this.path);
  }

  flag(): boolean {
    if (typeof this.json !== "boolean") throw this.wrong("a flag");
    return this.json;
  }

  party(): Party {
    const b = this.number();
    if (b !== 0 && b !== 1) throw this.wrong("a party");
    return b;
  }

  u64(): bigint {
    return BigInt(this.text());
  }

  bytes(): Uint8Array {
    return hexToBytes(this.text());
  }

  bytesOrNull(): Uint8Array | null {
    return this.json === null ? null : this.bytes();
  }

  element(): Element {
    return decodeElement(this.bytes());
  }

  card(): Card {
    return decodeCard(this.suite, this.bytes());
  }

  contact(): Contact {
    return decodeContact(this.suite, this.bytes());
  }

  board(): Board {
    return { deployment: this.get("deployment").bytes(), depth: this.get("depth").number() };
  }

  table(): Table {
    return {
      deployment: this.get("deployment").bytes(),
      size: this.get("size").number(),
      suite: this.suite,
    };
  }

  mailbox(): Mailbox {
    return {
      table: this.get("table").table(),
      address: this.get("address").bytes(),
      keys: this.get("keys").pair((key) => key.bytes()),
    };
  }

  share(): Share {
    return this.list().flatMap((snip) => SNIP.map((name) => snip.get(name).element()));
  }

  /** The random source that gives these bytes and then fails. */
  random(): Random {
    const bytes = this.bytes();
    let at = 0;
    return (n) => {
      check(at + n <= bytes.length, "randomness", "rand");
      return bytes.slice(at, (at += n));
    };
  }
}

export function shareValue(share: Share): object {
  return pair((i) => Object.fromEntries(SNIP.map((name, j) => [name, share[5 * i + j]])));
}

/** One line of JSON, with bytes in hex and 64-bit integers in decimal. */
export function stringify(response: object): string {
  return JSON.stringify(response, (name, value: unknown) => {
    if (name === "suite") return undefined; // a table's suite is that of the operation
    if (value instanceof Uint8Array) return bytesToHex(value);
    return typeof value === "bigint" ? value.toString() : value;
  });
}

/** Operations by name. Each takes a request's `in` and returns its `out`. */
export type Operations = Record<string, (input: Value) => object | Promise<object>>;
