import { setImmediate } from 'node:timers/promises';
import { FatalError } from './failure.js';

const SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
const LISTEN_EVERY_MS = 50;

let received: NodeJS.Signals | undefined;
let lastListened = 0;

/** Throws if the user has asked to stop. Signals arrive through the event loop, so it gets a turn now and then. */
export async function stopIfInterrupted(): Promise<void> {
  if (Date.now() - lastListened >= LISTEN_EVERY_MS) {
    await setImmediate();
    lastListened = Date.now();
  }
  if (received) throw new FatalError('interrupted');
}

/** Holds Ctrl-C back until `work` has cleaned up, then dies of it as a shell expects. */
export async function deferInterrupts(work: () => Promise<unknown>): Promise<void> {
  const note = (signal: NodeJS.Signals): void => void (received = signal);
  for (const signal of SIGNALS) process.once(signal, note);
  try {
    await work();
  } finally {
    for (const signal of SIGNALS) process.off(signal, note);
    if (received) process.kill(process.pid, received);
  }
}
