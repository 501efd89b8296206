// The adapter through which `express conform` tests this port (docs/adapter.md), and
// `express conform --client` its network client (docs/clients.md).

import { ExpressError } from "../protocol/errors.js";
import { dialing } from "./dialing.js";
import { encodings } from "./encodings.js";
import { network } from "./network.js";
import { cards, clients, primitives } from "./operations.js";
import { stringify, Value, type Operations } from "./values.js";

const plain: Operations = { ...primitives, ...cards, ...clients, ...dialing, ...encodings };

/** The operations that are also offered in suite 2, and those that take a date or a lifetime. */
const IN_SUITE_2 = /^(?!field|audit|board|envelope|client.confirm|.*(Registered|Epoch|Share))/;
const DATED = /^(card|contact|dial)\.|^document.split|\.(Card|Contact)$/;

const offered: Operations = { ...plain };
for (const [name, operation] of Object.entries(plain)) {
  for (const variant of DATED.test(name) ? [name, `retiring.${name}`] : [name]) {
    offered[variant] = operation;
    if (IN_SUITE_2.test(name)) offered[`suite2.${variant}`] = (x) => operation(x.inSuite(2));
  }
}
const operations = new Map(Object.entries({ ...offered, ...network }));
operations.set("hello", () => ({ name: "express-web", protocol: 1, ops: Object.keys(offered) }));

async function respond(request: Value): Promise<object> {
  const id = request.get("id").number();
  const name = request.get("op").text();
  const operation = operations.get(name);
  if (!operation) throw new Error(`the operation ${name} was not offered`);
  try {
    return { id, out: await operation(request.get("in")) };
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
  for (const line of lines) console.log(stringify(await respond(new Value(JSON.parse(line)))));
}
