import type { TestContext } from "node:test";
import { setImmediate as idle } from "node:timers/promises";

interface Timer {
  due: number;
  action: () => void;
}

/**
 * A clock that stands still while there is work to do, and then jumps to the next timer. What
 * happens first therefore never depends on the machine, and waits take no time.
 */
export class Clock {
  /** In milliseconds. A test adds to it to play a slow processor. */
  now = 0;
  private readonly timers = new Set<Timer>();

  readonly setTimeout = (action: () => void, delay: number): Timer => {
    const timer = { due: this.now + Math.max(0, delay), action };
    this.timers.add(timer);
    return timer;
  };

  readonly clearTimeout = (timer?: Timer): void => {
    if (timer) this.timers.delete(timer);
  };

  /** Fires timers until `result` has its value. */
  async until<T>(result: Promise<T>): Promise<T> {
    const ended = result.then(() => true);
    for (let fired = 0; !(await Promise.race([ended, idle(false)])); fired++) {
      const next = [...this.timers].sort((a, b) => a.due - b.due).at(0);
      if (!next || fired > 10_000) throw new Error("the task never ends");
      this.timers.delete(next);
      this.now = Math.max(this.now, next.due);
      next.action();
    }
    if (this.timers.size > 0) throw new Error("the task left a timer running");
    return result;
  }
}

/** Runs `task` with a Clock in place of the global one. */
export function onVirtualClock<T>(t: TestContext, task: () => Promise<T>): Promise<T> {
  const clock = new Clock();
  t.mock.method(performance, "now", () => clock.now);
  t.mock.method(globalThis, "clearTimeout", clock.clearTimeout);
  t.mock.method(globalThis, "setTimeout", clock.setTimeout);
  return clock.until(task());
}
