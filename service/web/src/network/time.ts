// The waits of a write. A server sees when each request comes, so no wait may depend on a secret.

/** The milliseconds allowed for a short piece of work on secrets. */
export const PACE = 100;

/**
 * Runs `work`, and returns its result `delay` ms after it began. What is sent next then does not
 * show how long the work took, unless it took longer than that. The time of the work depends on the
 * message, and on what else the page has the processor do.
 */
export async function paced<T>(signal: AbortSignal, delay: number, work: () => T): Promise<T> {
  const due = sleep(signal, delay);
  const result = work();
  await due;
  return result;
}

/** Returns a function whose random waits double from about 50 ms to about 5 s (section 16.4). */
export function backoff(): (signal: AbortSignal) => Promise<void> {
  let mean = 25;
  return (signal) => {
    mean = Math.min(2 * mean, 5000);
    // A server sees these waits, and could predict Math.random from them.
    const factor = 0.5 + crypto.getRandomValues(new Uint8Array(1))[0] / 256;
    return sleep(signal, mean * factor);
  };
}

/** Waits for `delay` ms, or until the signal. */
export function sleep(signal: AbortSignal, delay: number): Promise<void> {
  return new Promise((resolve) => whenever(signal, delay, resolve));
}

/** Calls `action` once, on the signal or after `delay` ms. Returns a function that cancels it. */
export function whenever(signal: AbortSignal, delay: number, action: () => void): () => void {
  const fire = () => {
    cancel();
    action();
  };
  const cancel = () => {
    clearTimeout(timer);
    signal.removeEventListener("abort", fire);
  };
  const timer = setTimeout(fire, delay);
  signal.addEventListener("abort", fire);
  if (signal.aborted) fire();
  return cancel;
}
