// The adapter through which `express conform` tests this port (docs/adapter.md).

import { ExpressError } from "../protocol/errors.js";
import { encodings } from "./encodings.js";
import { cards, clients, primitives } from "./operations.js";
import { stringify, Value, type Operations } from "./values.js";

const offered: Operations = { ...primitives, ...cards, ...clients, ...encodings };
const operations = new Map(Object.entries(offered));
operations.set("hello", () => ({ name: "express-web", protocol: 1, ops: Object.keys(offered) }));

function respond(request: Value): object {
  const id = request.get("id").number();
  const name = request.get("op").text();
  const operation = operations.get(name);
  if (!operation) throw new Error(`the operation ${name} was not offered`);
  try {
    return { id, out: operation(request.get("in")) };
  } catch (error) {
    if (error instanceof ExpressError) return { id, error: error.kind, detail: error.message };
    throw error;
  }
}

// Only a line feed ends a request: the text of a card may hold any other line separator.
let partial = "";
for await (const chunk of process.stdin.setEncoding("utf8") as AsyncIterable<string>) {
  const lines = chunk.split("\n");
  lines[0] = partial + lines[0];
  partial = lines.pop() ?? "";
  for (const line of lines) console.log(stringify(respond(new Value(JSON.parse(line)))));
}
