// Runs the express command: two real servers, and the journalist's side.

import { execFileSync, spawn, spawnSync, type ChildProcess } from "node:child_process";
import { createHash, X509Certificate } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { createServer, type AddressInfo, type Server } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pair, type Pair } from "../../src/protocol/bytes.js";

const EXPRESS = process.env.EXPRESS ?? "express";

/** Starts a server on a free loopback port, and returns HOST:PORT. */
export async function listen(server: Server): Promise<string> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function freeAddresses(n: number): Promise<string[]> {
  const servers = Array.from({ length: n }, () => createServer());
  const addresses = await Promise.all(servers.map(listen));
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return addresses;
}

/** A command that runs until it is stopped. */
export class Daemon {
  private readonly child: ChildProcess;
  private readonly closed: Promise<unknown>;
  private output = "";
  private ended = false;

  constructor(args: string[], cwd?: string, env = process.env) {
    this.child = spawn(EXPRESS, args, { cwd, env });
    this.closed = once(this.child, "close").then(() => (this.ended = true));
    for (const stream of [this.child.stdout, this.child.stderr]) {
      stream?.setEncoding("utf8").on("data", (text: string) => {
        this.output += text;
        this.child.emit("output");
      });
    }
  }

  /** Waits until the command has printed a match, and returns it. */
  async prints(pattern: RegExp): Promise<string> {
    for (;;) {
      const match = pattern.exec(this.output);
      if (match) return match[0];
      if (this.ended) throw new Error(`no ${pattern.source} in:\n${this.output}`);
      await Promise.race([once(this.child, "output"), this.closed]);
    }
  }

  async stop(): Promise<number | null> {
    this.child.kill("SIGINT");
    await this.closed;
    return this.child.exitCode;
  }
}

export interface Credentials {
  cert: Buffer;
  key: Buffer;
  ca: Buffer;
}

export class Deployment {
  readonly dir = mkdtempSync(join(tmpdir(), "express-web-"));
  private readonly env = { ...process.env, EXPRESS_HOME: join(this.dir, "home") };
  /** Where the servers answer browsers. */
  origins: Pair<string> = ["", ""];
  private servers: Daemon[] = [];

  async start(): Promise<void> {
    // Firefox refuses a server's certificate that is its own authority.
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1";
    const server = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    for (const rest of [
      "-subj /CN=authority -keyout ca.key -out ca.crt",
      `-subj /CN=server -keyout web.key -out web.crt -CA ca.crt -CAkey ca.key ${server}`,
    ]) {
      execFileSync("openssl", `${request} ${rest}`.split(" "), { cwd: this.dir, stdio: "pipe" });
    }

    // The deployment file names the servers' ports, and another program may take one before they do.
    for (let tries = 1; ; tries++) {
      try {
        await this.serve();
        return;
      } catch (error) {
        if (tries === 10 || !String(error).includes("address already in use")) throw error;
        await this.remove("trial");
      }
    }
  }

  private async serve(): Promise<void> {
    const [a, b] = await freeAddresses(2);
    // With this quorum an epoch ends when one browser and one journalist have posted, however slow they are.
    const board = "--dial-epoch 100ms --dial-quorum 2 --dial-rows 256";
    this.run(
      `init --dir trial --addr-a ${a} --addr-b ${b} --sizes 1024 --suite2-sizes 2048 ${board}`,
    );
    const flags = "--web-listen 127.0.0.1:0 --web-cert web.crt --web-key web.key";
    this.servers = pair(
      (party) => new Daemon(`serve --dir trial/${"ab"[party]} ${flags}`.split(" "), this.dir),
    );
    // A server names its party once it has its own port, which it takes after the one for browsers.
    await Promise.all(this.servers.map((server) => server.prints(/serving\W+party/)));
    const listening = /(?<=serving browsers.*)127\.0\.0\.1:\d+(?=\D)/;
    const web = await Promise.all(this.servers.map((server) => server.prints(listening)));
    this.origins = pair((party) => `https://${web[party]}`);
  }

  stop(): Promise<void> {
    return this.remove(".");
  }

  /** Stops the servers, and removes a directory of theirs. */
  private async remove(name: string): Promise<void> {
    await Promise.all(this.servers.map((server) => server.stop()));
    rmSync(join(this.dir, name), { recursive: true });
  }

  /** The certificate for browsers, its key and its authority. */
  tls(): Credentials {
    const read = (name: string) => readFileSync(join(this.dir, name));
    return { cert: read("web.crt"), key: read("web.key"), ca: read("ca.crt") };
  }

  /** The flag that makes Chromium trust that certificate and no other. */
  trustFlag(): string {
    const key = new X509Certificate(this.tls().cert).publicKey;
    const pin = createHash("sha256").update(key.export({ type: "spki", format: "der" }));
    return `--ignore-certificate-errors-spki-list=${pin.digest("base64")}`;
  }

  /** Runs a command that must end with this exit code, and returns its output. */
  run(words: string | string[], { input = "", code = 0 } = {}): Buffer {
    const args = typeof words === "string" ? words.split(" ") : words;
    const { status, stdout, stderr, error } = spawnSync(EXPRESS, args, {
      cwd: this.dir,
      env: this.env,
      input,
    });
    if (error) throw new Error("cannot run express; set EXPRESS to its path", { cause: error });
    if (status !== code) throw new Error(`express ${args[0]}: exit ${status}: ${String(stderr)}`);
    return stdout;
  }

  /** Registers a card's mailboxes, and returns the card. */
  mailbox(name: string, count = 1, more = "--size 1024"): string {
    const flags = `--deployment trial/deployment.json --count ${count} ${more}`;
    return String(this.run(`mailbox new ${name} ${flags}`)).trim();
  }

  /** Makes an identity, and returns its contact. */
  identity(name: string, flags: string): string {
    return String(
      this.run(`identity new ${name} --deployment trial/deployment.json ${flags}`),
    ).trim();
  }

  /** Starts to answer the dials to an identity. */
  listen(name: string): Daemon {
    return new Daemon(["listen", name], this.dir, this.env);
  }

  /** Writes the pages for these servers, and returns their directory. */
  site(name: string, ...more: string[]): string {
    const [a, b] = this.origins;
    const flags = `--deployment trial/deployment.json --server-a ${a} --server-b ${b}`;
    this.run([...`web ${name} ${flags} --name`.split(" "), "The Example Post", ...more]);
    return join(this.dir, name);
  }
}
