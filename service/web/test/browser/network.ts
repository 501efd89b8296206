// What stands between the browser and the servers: a web host, and a proxy that records requests
// and can play a faulty server.

import { readFile } from "node:fs/promises";
import * as http from "node:http";
import * as https from "node:https";
import { basename, extname, join } from "node:path";
import { buffer } from "node:stream/consumers";
import { listen } from "./express.js";

const TYPES: Record<string, string | undefined> = {
  ".html": "text/html",
  ".css": "text/css",
  ".js": "text/javascript",
};

/** Serves a directory as a plain static host would, with no security headers of its own. */
export async function host(dir: string, edit = (_name: string, text: string) => text) {
  const server = http.createServer((request, response) => {
    const name = basename(request.url ?? "") || "index.html";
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
}

/**
 * What to do with a request: pass it on, give this reply without passing it on, never answer, or
 * pass it on and answer as a broken gateway.
 */
export type Fault = "pass" | Uint8Array | "hang" | "lose reply";

export class Proxy {
  origin = "";
  seen: Seen[] = [];
  fault: (request: Buffer) => Fault = () => "pass";

  async start(target: string, tls: { cert: Buffer; key: Buffer }): Promise<void> {
    const server = https.createServer(tls, (request, response) => {
      this.relay(target, tls.cert, request, response).catch(() => response.destroy());
    });
    this.origin = `https://${await listen(server.unref())}`;
  }

  reset(): void {
    this.seen = [];
    this.fault = () => "pass";
  }

  private async relay(
    target: string,
    ca: Buffer,
    request: http.IncomingMessage,
    response: http.ServerResponse,
  ) {
    const { method = "", url = "", rawHeaders } = request;
    const body = await buffer(request);
    this.seen.push({ line: `${method} ${url}`, headers: rawHeaders, body });
    const fault = this.fault(body);
    if (fault === "hang") return;
    if (typeof fault !== "string") {
      response.setHeader("Access-Control-Allow-Origin", "*").end(fault);
      return;
    }
    const reply = await new Promise<http.IncomingMessage>((resolve, reject) => {
      const forward = https.request(target + url, { method, ca, agent: false }, resolve);
      response.on("close", () => forward.destroy());
      forward.on("error", reject).end(body);
    });
    const answer = await buffer(reply);
    if (fault === "lose reply") response.writeHead(502).end();
    else response.writeHead(reply.statusCode ?? 502, reply.headers).end(answer);
  }
}
