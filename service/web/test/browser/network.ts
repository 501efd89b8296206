// What stands between the browser and the servers: a web host, and a proxy that records requests
// and can play a faulty server.

import { readFile } from "node:fs/promises";
import * as http from "node:http";
import * as https from "node:https";
import { basename, extname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import type { TestContext } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { isType, suiteOf, Type } from "../../src/protocol/codec.js";
import { decodeRefusal } from "../../src/protocol/messages.js";
import { listen, type Credentials } from "./express.js";
import { Front, PATIENT, type Connection, type Request, type Response } from "./front.js";

const TYPES: Record<string, string | undefined> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
  ".txt": "text/plain",
};

/** Changes a file on its way to the browser. */
export type Edit = (name: string, text: string) => string;

/** Serves a directory as a plain static host would, with no security headers of its own. */
export async function host(dir: string, edit: Edit = (_, text) => text) {
  const server = http.createServer(PATIENT, (request, response) => {
    const name = basename(request.url?.split("?")[0] ?? "") || "index.html";
    readFile(join(dir, name), "utf8").then(
      (text) =>
        response.setHeader("Content-Type", TYPES[extname(name)] ?? "").end(edit(name, text)),
      () => response.writeHead(404).end(),
    );
  });
  return `http://${await listen(server.unref())}`;
}

export interface Seen {
  line: string;
  /** Names and values, in the order sent. */
  headers: string[];
  body: Buffer;
  connection: Connection;
}

/**
 * What to do with a request: pass it on, give this reply without passing it on, never answer, or
 * pass it on and answer as a broken gateway.
 */
export type Fault = "pass" | Uint8Array | "hang" | "lose reply";

/** Whether a server's reply says only that it needs more time. */
function notYet(reply: Uint8Array): boolean {
  if (!isType(reply, Type.Refusal)) return isType(reply, Type.Pending);
  return ["busy", "unavailable"].includes(decodeRefusal(suiteOf(reply), reply).kind);
}

/**
 * A proxy waits out a slow server by asking again itself, so that the browser meets only the faults
 * that a test sets, and a test can count its requests.
 */
export class Proxy {
  origin = "";
  seen: Seen[] = [];
  /** The number of `Written` replies passed on. */
  confirmed = 0;
  fault: (request: Buffer) => Fault = () => "pass";

  readonly front: Front;

  constructor(
    private readonly target: string,
    private readonly tls: Credentials,
    protocol: "h2" | "http/1.1",
  ) {
    this.front = new Front(tls, protocol, (request, response, connection) => {
      this.relay(request, response, connection).catch(() => response.destroy());
    });
  }

  /** Listens until the test ends. */
  async start(t: TestContext): Promise<void> {
    this.origin = await this.front.listen(t);
  }

  reset(): void {
    this.seen = [];
    this.fault = () => "pass";
  }

  private async relay(request: Request, response: Response, connection: Connection) {
    const { method = "", url = "", rawHeaders } = request;
    const gone = new AbortController();
    response.on("close", gone.abort.bind(gone, undefined));
    const body = await buffer(request);
    this.seen.push({ line: `${method} ${url}`, headers: rawHeaders, body, connection });
    const fault = this.fault(body);
    if (fault === "hang") return;
    if (typeof fault !== "string") {
      response.writeHead(200, { "Access-Control-Allow-Origin": "*" }).end(fault);
      return;
    }

    const { signal } = gone;
    for (; ; await sleep(50, null, { signal })) {
      const reply = await new Promise<http.IncomingMessage>((resolve, reject) => {
        const options = { method, ca: this.tls.ca, agent: false, signal };
        https
          .request(this.target + url, options, resolve)
          .on("error", reject)
          .end(body);
      });
      const answer = await buffer(reply);
      if (notYet(answer)) continue;
      if (fault === "lose reply") response.writeHead(502).end();
      else {
        if (isType(answer, Type.Written)) this.confirmed++;
        delete reply.headers.connection; // HTTP/2 has no such header
        response.writeHead(reply.statusCode ?? 502, reply.headers).end(answer);
      }
      return;
    }
  }
}
